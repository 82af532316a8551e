import {withOptions} from '../../config/options/table.js'
import type {Service} from '../../pipeline/service.js'
import {connectTimeseries, type TimeseriesClient} from './client.js'
import type {SeriesDefinition} from './definition.js'
import {timeseriesOptions} from './options.js'

/** Its data is the config's definitions, by `api.name`. */
export const timeseriesService: Service<TimeseriesClient, Map<string, SeriesDefinition>> = {
  name: 'timeseries',
  connect: connectTimeseries,
  createData: () => new Map(),
  async start(_options, database) {
    const {TimeseriesHost} = await import('./host.js')
    const host = new TimeseriesHost(database)
    return {
      serve: port => host.serve(port),
      prepare: (options, definitions) =>
        host.configure(definitions, withOptions(timeseriesOptions, options)['timeseries-db']),
      close: () => host.close(),
    }
  },
}
