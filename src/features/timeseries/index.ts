import type {Feature} from '../../pipeline/feature.js'
import {describingKeys} from '../../pipeline/handler.js'
import {compileSharedTimeseries, timeseries} from './handler.js'
import {timeseriesOptions} from './options.js'
import {timeseriesService} from './service.js'

export type {TimeseriesClient} from './client.js'
export {topicOf} from './definition.js'
export {compileNamedSeries} from './handler.js'
export type {SeriesRequest, Subscribing} from './request.js'
export {timeseriesService} from './service.js'

export const feature: Feature = {
  handlers: {timeseries},
  options: timeseriesOptions,
  service: timeseriesService,
  sections: {
    timeseries: {
      description: 'Timeseries, by name',
      entryName: 'timeseries',
      entryKeys: [timeseries.keys, describingKeys],
      compile: compileSharedTimeseries,
    },
  },
}
