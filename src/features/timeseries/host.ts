import type {MessagePort} from 'node:worker_threads'
import {messageOf, unavailable} from '../../base/errors/http-error.js'
import {log} from '../../base/observe/log.js'
import {connectRpc, type Remote} from '../../base/threads/rpc.js'
import type {Database} from '../../sql/api.js'
import {
  type ClientCalls,
  type History,
  type HistoryRange,
  type HostCalls,
  type SeriesDefinition,
  type SeriesName,
  topicOf,
} from './definition.js'
import {movesBetween, type Placements, place, unusedNames} from './placement.js'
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
  /** By the name in the store. */
  readonly #samplers = new Map<string, Sampler>()
  #placements: Placements = new Map()
  /** From `storedAs` to the name in the store, also for the last config, which threads serve for a moment longer. */
  #names = new Map<string, string>()
  readonly #waitingReads: (() => void)[] = []
  #store: Store | undefined
  #reads = 0
  #publication = 0
  /** Settles when every write so far has been published. */
  #writes: Promise<unknown> = Promise.resolve()

  constructor(database: Database) {
    this.#database = database
  }

  /** At start and at each reload. If it throws, the timeseries go on as they were. */
  async configure(definitions: Map<string, SeriesDefinition>, folder: string | undefined): Promise<void> {
    if (!definitions.size) return this.#closeStore()
    const store = await this.#openStore(folder, definitions)
    const before = this.#placements
    const after = await place(definitions, store)
    const moves = movesBetween(before, after)
    try {
      await this.#copy(moves, store)
    } catch (error) {
      this.#follow(before, store)
      throw new Error(`A history cannot be moved to its new "stored-as": ${messageOf(error)}`)
    }
    this.#names = new Map()
    for (const {name, definition} of before.values()) this.#names.set(definition.storedAs, moves.get(name) ?? name)
    for (const {name, definition} of after.values()) this.#names.set(definition.storedAs, name)
    this.#follow(after, store)
    for (const name of moves.keys())
      await store.remove(name).catch(error => log.warn('a moved history stays', {name, error: messageOf(error)}))
  }

  /** Answers an HTTP thread's `connectTimeseries`. */
  serve(port: MessagePort): void {
    const topics = new Set<string>()
    const calls: HostCalls = {
      history: (series, range) => this.#history(series, range),
      watch: topic => void topics.add(topic),
      unwatch: topic => void topics.delete(topic),
    }
    const link = {port, topics, thread: connectRpc<ClientCalls>(port, calls)}
    this.#links.add(link)
    port.on('close', () => this.#links.delete(link))
  }

  async close(): Promise<void> {
    for (const {port} of this.#links) port.close()
    await this.#closeStore()
  }

  async #openStore(folder: string | undefined, definitions: Map<string, SeriesDefinition>): Promise<Store> {
    if (!folder) throw new Error('The config has timeseries: set timeseries-db to a folder for their history')
    if (this.#store && (await this.#store.isAt(folder))) return this.#store
    const store = await Store.open(folder)
    const unused = await unusedNames(definitions, store).catch(async error => {
      await store.close()
      throw new Error(`Cannot read the timeseries-db ${folder}: ${error.message}`)
    })
    await this.#closeStore()
    this.#store = store
    for (const name of unused) log.info('stored history belongs to no timeseries; see "stored-as"', {name})
    return store
  }

  async #closeStore(): Promise<void> {
    for (const name of this.#samplers.keys()) this.#stopSampler(name)
    await this.#writes
    await this.#store?.close()
    this.#store = undefined
    this.#placements = new Map()
    this.#names.clear()
  }

  /** Readers use the old names until all is copied, so none sees a part. */
  async #copy(moves: Map<string, string>, store: Store): Promise<void> {
    for (const [from, to] of moves) {
      this.#stopSampler(from)
      await this.#writes
      log.info('a history moves to its new "stored-as"', {from, to, points: await store.copy(from, to)})
      // A read during a write sees the store as it was before that began.
      await this.#writes
    }
  }

  #stopSampler(name: string): void {
    this.#samplers.get(name)?.stop()
    this.#samplers.delete(name)
  }

  #follow(placements: Placements, store: Store): void {
    const wanted = new Set([...placements.values()].map(({name}) => name))
    this.#placements = placements
    for (const name of this.#samplers.keys()) if (!wanted.has(name)) this.#stopSampler(name)
    for (const [id, {name, definition}] of placements)
      this.#samplerOf(name, store).follow(id.replace(/^\./, ''), definition)
  }

  #samplerOf(name: string, store: Store): Sampler {
    const publish = (points: Map<string, Point>): void => {
      for (const [storedAs, target] of this.#names) if (target === name) this.#publish(storedAs, points)
    }
    const record = (points: Map<string, Point>): Promise<void> => {
      const done = this.#writes.then(() => store.add(name, points, () => publish(points)))
      this.#writes = done.catch(() => {})
      return done
    }
    const sampler = this.#samplers.get(name) ?? new Sampler({database: this.#database, store, name, record})
    this.#samplers.set(name, sampler)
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
    if (this.#waitingReads.length >= maxReadsWaiting) throw unavailable('busy', 'Too many histories are being read')
    if (this.#reads < maxReadsAtOnce) this.#reads++
    else await new Promise<void>(resolve => this.#waitingReads.push(resolve))
    try {
      if (!this.#store) throw unavailable('not-ready', 'The timeseries store is closed')
      const publication = this.#publication
      return {json: await this.#store.history({name: this.#names.get(name) ?? name, key}, range), publication}
    } finally {
      const next = this.#waitingReads.shift()
      if (next) next()
      else this.#reads--
    }
  }
}
