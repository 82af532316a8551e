import {HttpError, messageOf} from '../../base/errors/http-error.js'
import {log} from '../../base/observe/log.js'
import {counter, gauge} from '../../base/observe/metrics.js'
import {parseJson} from '../../base/values/json.js'
import type {Database} from '../../sql/api.js'
import type {SeriesDefinition} from './definition.js'
import {splitResult, toStamp} from './points.js'
import type {Point, Store} from './store.js'

const runs = counter(
  'timeseries_runs_total',
  'Periods of a timeseries, by outcome: success, failure, or skipped while the last run went on',
  ['timeseries', 'outcome'],
)
const pointCount = counter('timeseries_points_total', 'Points that were stored, or expired', ['timeseries', 'event'])
const lastSuccess = gauge('timeseries_last_success_timestamp_seconds', 'When a timeseries last ran without failure', {
  labelNames: ['timeseries'],
  aggregator: 'max',
})

/** Timers do not follow the clock when it is set or the machine sleeps, so no wait is longer than this. */
const longestWaitMs = 10_000
const longestPruneGapMs = 3_600_000

export interface SamplerHome {
  database: Database
  store: Store
  /** The name in the store. */
  name: string
  /** Stores the points, and then sends them to subscribers. */
  record(points: Map<string, Point>): Promise<void>
}

/** Runs one definition's query on each boundary of its period, and records what has changed. */
export class Sampler {
  readonly #home: SamplerHome
  #label = ''
  /** The newest point of each series in the last result. */
  #current = new Map<string, Point>()
  #timer: NodeJS.Timeout | undefined
  #period = 0
  /** The last boundary that has passed. */
  #boundary = 0
  #running = false
  #failing = false
  #pruneAt = 0
  /** The stamp before which the latest pruning deletes points. */
  #expiredBefore = ''
  #stopped = false

  constructor(home: SamplerHome) {
    this.#home = home
  }

  /** Starts, or goes on under a new definition. */
  follow(label: string, definition: SeriesDefinition): void {
    const {period} = definition
    const tick = (): void => {
      const now = Date.now()
      const boundary = now - (now % period)
      // A boundary that has just run is not run again because the clock was nudged back.
      if (period !== this.#period || boundary < this.#boundary - period) this.#boundary = boundary
      this.#period = period
      this.#timer = setTimeout(tick, Math.min(boundary + period - now, longestWaitMs))
      if (boundary <= this.#boundary) return
      this.#boundary = boundary
      void this.#run(definition, boundary)
    }
    this.#label = label
    this.#pruneAt = 0
    clearTimeout(this.#timer)
    tick()
  }

  stop(): void {
    this.#stopped = true
    clearTimeout(this.#timer)
    lastSuccess.remove({timeseries: this.#label})
  }

  async #run(definition: SeriesDefinition, time: number): Promise<void> {
    const timeseries = this.#label
    if (this.#running) return runs.inc({timeseries, outcome: 'skipped'})
    this.#running = true
    try {
      const values = await this.#query(definition)
      if (this.#stopped) return
      await this.#record(values, toStamp(time))
      if (this.#stopped) return
      runs.inc({timeseries, outcome: 'success'})
      lastSuccess.set({timeseries}, time / 1000)
      if (this.#failing) log.info('timeseries recovered', {timeseries})
      this.#failing = false
      if (definition.retention && time >= this.#pruneAt) void this.#prune(definition.retention, time)
    } catch (error) {
      if (this.#stopped) return
      runs.inc({timeseries, outcome: 'failure'})
      if (!this.#failing) log.warn('timeseries failed', {timeseries, error: messageOf(error)})
      this.#failing = true
    } finally {
      this.#running = false
    }
  }

  async #query(definition: SeriesDefinition): Promise<Map<string, string>> {
    if (!definition.parameters) throw new Error('Its SQL has references or another flaw; see jmpapi check')
    try {
      const statement = this.#home.database.prepare(definition.statement)
      const {body = 'null'} = await statement.run(definition.parameters, {aborted: false})
      return splitResult(parseJson(typeof body === 'string' ? body : new TextDecoder().decode(body)), definition)
    } catch (error) {
      // No row is no point.
      if (error instanceof HttpError && error.status === 404) return new Map()
      throw error
    }
  }

  async #record(values: Map<string, string>, stamp: string): Promise<void> {
    const {record} = this.#home
    const current = new Map<string, Point>()
    const changed = new Map<string, Point>()
    for (const [key, value] of values) {
      const last = this.#current.get(key) ?? (await this.#newestKept(key))
      const point = last?.value === value ? last : {stamp, value}
      current.set(key, point)
      if (point !== last) changed.set(key, point)
    }
    // Its history may have moved to another name meanwhile.
    if (this.#stopped) return
    if (changed.size) await record(changed)
    this.#current = current
    pointCount.inc({timeseries: this.#label, event: 'stored'}, changed.size)
  }

  /** A series that comes back cannot rely on an expired point, which a pruning under way is about to delete. */
  async #newestKept(key: string): Promise<Point | undefined> {
    const {store, name} = this.#home
    const point = await store.newest({name, key})
    return point && point.stamp >= this.#expiredBefore ? point : undefined
  }

  /** A value that still holds is kept however old it is, since no later point would repeat it. */
  async #prune(retention: number, time: number): Promise<void> {
    const {store, name} = this.#home
    const timeseries = this.#label
    this.#pruneAt = Number.POSITIVE_INFINITY
    this.#expiredBefore = toStamp(time - retention)
    try {
      pointCount.inc({timeseries, event: 'expired'}, await store.prune(name, time - retention, this.#current))
    } catch (error) {
      if (!this.#stopped) log.warn('expired points could not be deleted', {timeseries, error: messageOf(error)})
    }
    this.#pruneAt = time + Math.min(retention / 10, longestPruneGapMs)
  }
}
