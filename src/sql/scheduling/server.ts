import {clientLeft, type HttpError} from '../../base/errors/http-error.js'
import type {DatabaseOptions} from '../../config/options/database.js'
import {type Adviser, Verdicts} from '../analysis/verdicts.js'
import type {ServerAddress} from '../connect.js'
import {isReadOnlySql} from '../isolation/counters.js'
import {CoverageCache} from '../isolation/coverage.js'
import {ServerFacts} from '../isolation/server-facts.js'
import {retries, type ServerFigures} from '../metrics.js'
import {databaseUnavailable, Errno} from '../results/errors.js'
import type {ServerError} from '../wire/replies.js'
import {coalesceReplies} from './coalesce.js'
import {confirm, confirmGroupSize, dueForConfirmation} from './confirm.js'
import {mayRunAgain} from './conflicts.js'
import {type ConnectionHost, PooledConnection} from './connection.js'
import {Dispatcher, type DispatchHost} from './dispatcher.js'
import {retryMs, ServerHealth, silenceMs} from './health.js'
import type {Conflict, Job} from './job.js'
import {ownQueries} from './own-queries.js'
import {UnwantedReads} from './unwanted.js'

const deadlineCheckMs = 10
const spareIdleMs = 10_000
const lastIdleMs = 300_000

export interface ServerContext {
  options: DatabaseOptions
  /** This thread's share of `db-pool-size`. */
  poolSize: number
  /** Another server could take over this one's work. */
  hasFallback: boolean
  advise: Adviser
  /** Finds a server for a job that this one gave up. */
  reroute(job: Job, error: HttpError | undefined): void
}

/** One thread's connections to one server, and the jobs that wait for them. */
export class DatabaseServer implements ConnectionHost, DispatchHost {
  readonly options: DatabaseOptions
  readonly health: ServerHealth
  readonly facts = new ServerFacts()
  readonly coverage: CoverageCache
  readonly verdicts: Verdicts
  readonly slowShare: number
  connections: PooledConnection[] = []
  readonly #context: ServerContext
  readonly #dispatcher: Dispatcher
  readonly #unwanted: UnwantedReads
  /** The jobs that wait to run again after a conflict. */
  #rerunning = 0
  readonly #query = ownQueries(job => {
    if (this.health.problem) job.fail(databaseUnavailable(this.health.problem))
    else this.submit(job, performance.now())
  })
  #deadlineTimer: NodeJS.Timeout | undefined
  #dispatchIsDue = false
  #coalesceTimer: NodeJS.Immediate | undefined
  #confirmedAt = Number.NEGATIVE_INFINITY
  #replacedAt = Number.NEGATIVE_INFINITY
  #polledAt = Number.NEGATIVE_INFINITY

  constructor(address: ServerAddress, context: ServerContext) {
    this.options = context.options
    this.#context = context
    this.#dispatcher = new Dispatcher(this, context.options['db-queue-timeout'])
    this.slowShare = Math.max(1, Math.floor(context.poolSize * 0.75))
    this.health = new ServerHealth(context.options, address, () => this.#rerouteAll())
    this.verdicts = new Verdicts(this.#query, context.advise)
    this.coverage = new CoverageCache(this.#query, this.facts)
    this.#unwanted = new UnwantedReads(this.verdicts, this.health, context.poolSize)
  }

  get figures(): ServerFigures {
    const idle = this.connections.filter(connection => connection.isUnused).length
    const {address, problem} = this.health
    return {
      name: address.name,
      up: !problem,
      waiting: this.#dispatcher.lanes.length + this.#rerunning,
      idle,
      busy: this.connections.length - idle,
    }
  }

  get isSaturated(): boolean {
    return this.#dispatcher.isSaturated
  }

  get #maxConnections(): number {
    return this.#context.poolSize + (this.#unwanted.isAsking ? 1 : 0)
  }

  /** Called for each job that could use a server that is down, which is what makes it try again. */
  isUp(now: number): boolean {
    if (this.health.problem && this.health.mayOpen(now)) void this.#open()
    return !this.health.problem
  }

  /** As of the last reading. While others take its jobs, a read-only server is asked again now and then. */
  takesWrites(now: number): boolean {
    if (this.facts.isReadOnly && this.#context.hasFallback && now - this.#polledAt > retryMs) void this.#pollReadOnly()
    return !this.facts.isReadOnly
  }

  submit(job: Job, now: number): void {
    this.#deadlineTimer ??= setInterval(() => setImmediate(() => this.#checkDeadlines()), deadlineCheckMs)
    this.#dispatcher.add(job, now)
    this.#dispatchSoon(now)
  }

  heard(): void {
    this.health.heardAt = performance.now()
    this.#coalesceTimer ??= setImmediate(this.#coalesce)
  }

  freed(): void {
    this.#dispatchSoon(performance.now())
  }

  delivered(): void {
    // Its replies have just been set to go out, and must do so first.
    clearImmediate(this.#coalesceTimer)
    this.#coalesceTimer = setImmediate(this.#coalesce)
  }

  grow(now: number): void {
    const count = this.connections.length + this.health.opening
    // The first connection may be all that is needed.
    const isWanted = this.connections.length > 0 ? count < this.#maxConnections : count === 0
    if (isWanted && this.health.mayOpen(now)) void this.#open()
  }

  mayStream(): boolean {
    return this.connections.filter(connection => connection.isStreaming || connection.isHeld).length < this.slowShare
  }

  retry(job: Job, error: HttpError): void {
    job.running = undefined
    if (job.isUnwanted) job.fail(clientLeft())
    else retries.inc()
    // Not at once, since the connection that gives it up is in the middle of a change.
    queueMicrotask(() => this.#context.reroute(job, error))
  }

  async retryIfUndone(job: Job, conflict: Conflict, error: HttpError): Promise<void> {
    this.#rerunning++
    if (await mayRunAgain(job, conflict, error, this.verdicts)) {
      // These tries have their own limit.
      job.attempts--
      this.retry(job, error)
    } else job.fail(error)
    this.#rerunning--
  }

  refused({errno, text}: ServerError): void {
    if (errno === Errno.notReady) this.health.markDown(text)
    else for (const connection of this.connections) connection.requestReset()
  }

  closed(connection: PooledConnection, running: boolean): void {
    this.connections = this.connections.filter(other => other !== connection)
    if (running) void this.health.kill(connection.raw)
    if (connection.state.mustClose) {
      this.#replacedAt = performance.now()
      this.grow(this.#replacedAt)
    }
    this.freed()
  }

  /** Closes the connections that have long been idle, or with `all`, every idle one. */
  shrink(now: number, all: boolean): void {
    for (const connection of this.connections.toReversed()) {
      const allowed = all ? -1 : this.connections.length > 1 ? spareIdleMs : lastIdleMs
      if (connection.isUnused && now - connection.since > allowed) connection.retire()
    }
  }

  /** After all the jobs of one message have come, so that they can go together. */
  #dispatchSoon(submittedAt: number): void {
    if (this.#dispatchIsDue) return
    this.#dispatchIsDue = true
    queueMicrotask(() => {
      this.#dispatchIsDue = false
      this.#dispatch(submittedAt)
    })
  }

  #dispatch(now: number): void {
    this.#dispatcher.dispatch(now)
    const unconfirmed = dueForConfirmation(this.connections, now)
    if (!unconfirmed) return
    confirm(unconfirmed, now)
    // With more connections to take turns, each reading serves more statements.
    if (now - this.#confirmedAt < deadlineCheckMs && this.connections.length + this.health.opening <= confirmGroupSize)
      this.grow(now)
    this.#confirmedAt = now
  }

  async #pollReadOnly(): Promise<void> {
    this.#polledAt = Number.POSITIVE_INFINITY
    const rows = await this.#query(`SELECT ${isReadOnlySql} LIMIT 1`, []).catch(() => undefined)
    if (rows) this.facts.isReadOnly = rows[0]?.[0] === 1
    this.#polledAt = performance.now()
  }

  async #open(): Promise<void> {
    // The server may still count a connection that has just been closed against a limit.
    const hasOthers = (): boolean => this.connections.length > 0 || performance.now() - this.#replacedAt < silenceMs
    const raw = await this.health.open(hasOthers)
    if (raw) {
      this.facts.note(raw.serverId, raw.globalCounters)
      this.connections.push(new PooledConnection(raw, this))
    }
    this.#dispatch(performance.now())
  }

  readonly #coalesce = (): void => {
    this.#coalesceTimer = undefined
    coalesceReplies(this.connections)
  }

  #checkDeadlines(): void {
    const now = performance.now()
    let busySince = Number.POSITIVE_INFINITY
    for (const connection of this.connections) {
      connection.checkDeadlines(now)
      this.#unwanted.check(connection, now)
      const awaitsServer = connection.depth > 0 ? !connection.isStreaming : !connection.isUnused && !connection.isHeld
      if (awaitsServer) busySince = Math.min(busySince, connection.since)
    }
    this.connections[this.#maxConnections]?.retire()
    if (now - Math.max(busySince, this.health.heardAt) > silenceMs && this.health.mayOpen(now))
      void this.health.checkAlive()
    this.#dispatcher.lanes.expire(now)
    this.#dispatch(now)
    if (this.#dispatcher.lanes.length > 0 || this.connections.some(connection => connection.use !== 'idle')) return
    if (now - this.health.heardAt < silenceMs) return
    clearInterval(this.#deadlineTimer)
    this.#deadlineTimer = undefined
  }

  #rerouteAll(): void {
    for (const connection of this.connections) connection.retire()
    // A server that is the only one gets each statement's full time, since it may come back.
    if (this.#context.hasFallback && performance.now() - this.health.heardAt > silenceMs && this.health.timedOut)
      for (const connection of this.connections) connection.lose(databaseUnavailable('The server stopped answering'))
    for (const job of this.#dispatcher.lanes.takeAll()) this.#context.reroute(job, undefined)
  }
}
