import {MessageChannel, type MessagePort} from 'node:worker_threads'
import type {Options} from '../config/options/table.js'
import type {Database} from '../sql/api.js'
import type {SeriesDefinition} from './definition.js'

/** On the main thread: runs the timeseries' queries, stores their points, and tells the HTTP threads of them. */
export class TimeseriesHost {
  readonly database: Database

  constructor(database: Database) {
    this.database = database
  }

  /** At start and at each reload. If it throws, nothing has changed. */
  async configure(_definitions: Map<string, SeriesDefinition>, _options: Options): Promise<void> {}

  /** A port for an HTTP thread to pass to `connectTimeseries`. */
  link(): MessagePort {
    return new MessageChannel().port2
  }

  async close(): Promise<void> {}
}
