import {MessageChannel, type MessagePort} from 'node:worker_threads'
import type {Options} from '../config/options/table.js'
import {log} from '../observe/log.js'
import type {Database} from '../sql/api.js'
import {connectRpc, type Remote} from '../threads/rpc.js'
import {unavailable} from '../values/http-error.js'
import {
  type ClientCalls,
  type History,
  type HistoryRange,
  type HostCalls,
  type SeriesDefinition,
  type SeriesName,
  topicOf,
} from './definition.js'
import {pointJson} from './points.js'
import {Sampler} from './sampler.js'
import {type Point, Store} from './store.js'

interface Link {
  port: MessagePort
  thread: Remote<ClientCalls>
  topics: Set<string>
}

const maxReadsAtOnce = 4
const maxReadsWaiting = 10_000

/** On the main thread: runs the timeseries' queries, stores their points, and tells the HTTP threads of them. */
export class TimeseriesHost {
  readonly #database: Database
  readonly #links = new Set<Link>()
  /** By `storedAs`. */
  readonly #samplers = new Map<string, Sampler>()
  /** The name in the store, where that is not `storedAs`. */
  readonly #aliases = new Map<string, string>()
  readonly #waitingReads: (() => void)[] = []
  #store: Store | undefined
  #reads = 0
  #publication = 0
  /** Settles when every write so far has been published. */
  #writes: Promise<unknown> = Promise.resolve()

  constructor(database: Database) {
    this.#database = database
  }

  /** At start and at each reload. If it throws, nothing has changed. */
  async configure(definitions: Map<string, SeriesDefinition>, options: Options): Promise<void> {
    const wanted = new Set([...definitions.values()].map(({storedAs}) => storedAs))
    if (!wanted.size) return this.#closeStore()
    const store = await this.#openStore(options['timeseries-db'], wanted)
    for (const [name, sampler] of this.#samplers) {
      if (wanted.has(name)) continue
      sampler.stop()
      this.#samplers.delete(name)
    }
    for (const [label, definition] of definitions)
      this.#samplerOf(definition.storedAs, store).follow(label.replace(/^\./, ''), definition)
  }

  /** A port for an HTTP thread to pass to `connectTimeseries`. */
  link(): MessagePort {
    const {port1: port, port2} = new MessageChannel()
    const topics = new Set<string>()
    const calls: HostCalls = {
      history: (series, range) => this.#history(series, range),
      watch: topic => void topics.add(topic),
      unwatch: topic => void topics.delete(topic),
    }
    const link = {port, topics, thread: connectRpc<ClientCalls>(port, calls)}
    this.#links.add(link)
    port.on('close', () => this.#links.delete(link))
    return port2
  }

  async close(): Promise<void> {
    for (const {port} of this.#links) port.close()
    await this.#closeStore()
  }

  async #openStore(folder: string | undefined, wanted: Set<string>): Promise<Store> {
    if (!folder) throw new Error('The config has timeseries: set timeseries-db to a folder for their history')
    if (this.#store && (await this.#store.isAt(folder))) return this.#store
    const store = await Store.open(folder)
    const names = await store.names().catch(async error => {
      await store.close()
      throw new Error(`Cannot read the timeseries-db ${folder}: ${error.message}`)
    })
    await this.#closeStore()
    this.#store = store
    for (const name of names.filter(name => !wanted.has(name))) {
      // Outside any sub-API, a name may have been stored with or without the dot.
      if (!names.includes(`.${name}`)) this.#aliases.set(`.${name}`, name)
      if (!wanted.has(`.${name}`)) log.info('stored history belongs to no timeseries; see "stored-as"', {name})
    }
    return store
  }

  async #closeStore(): Promise<void> {
    for (const sampler of this.#samplers.values()) sampler.stop()
    this.#samplers.clear()
    await this.#writes
    await this.#store?.close()
    this.#store = undefined
    this.#aliases.clear()
  }

  #samplerOf(storedAs: string, store: Store): Sampler {
    const name = this.#aliases.get(storedAs) ?? storedAs
    const record = (points: Map<string, Point>): Promise<void> => {
      const done = this.#writes.then(() => store.add(name, points, () => this.#publish(storedAs, points)))
      this.#writes = done.catch(() => {})
      return done
    }
    const sampler = this.#samplers.get(storedAs) ?? new Sampler({database: this.#database, store, name, record})
    this.#samplers.set(storedAs, sampler)
    return sampler
  }

  #publish(name: string, points: Map<string, Point>): void {
    const publication = ++this.#publication
    const links = [...this.#links]
    const watched: [string, string][] = []
    for (const [key, {value, stamp}] of points) {
      const topic = topicOf({name, key})
      if (links.some(({topics}) => topics.has(topic))) watched.push([topic, pointJson(value, stamp)])
    }
    for (const {thread, topics} of links) {
      const own = watched.filter(([topic]) => topics.has(topic))
      if (own.length) thread.publish(publication, own).catch(() => {})
    }
  }

  async #history({name, key}: SeriesName, range: HistoryRange): Promise<History> {
    if (this.#waitingReads.length >= maxReadsWaiting) throw unavailable('Too many histories are being read')
    if (this.#reads < maxReadsAtOnce) this.#reads++
    else await new Promise<void>(resolve => this.#waitingReads.push(resolve))
    try {
      if (!this.#store) throw unavailable('The timeseries store is closed')
      const publication = this.#publication
      return {json: await this.#store.history({name: this.#aliases.get(name) ?? name, key}, range), publication}
    } finally {
      const next = this.#waitingReads.shift()
      if (next) next()
      else this.#reads--
    }
  }
}
