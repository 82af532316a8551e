import type {HttpError} from '../../base/errors/http-error.js'
import type {DatabaseOptions} from '../../config/options/database.js'
import {type Adviser, Verdicts} from '../analysis/verdicts.js'
import type {Address} from '../connect.js'
import {isReadOnlySql} from '../isolation/counters.js'
import {CoverageCache} from '../isolation/coverage.js'
import {ServerFacts} from '../isolation/server-facts.js'
import {retries, type ServerFigures} from '../metrics.js'
import {databaseUnavailable, Errno} from '../results/errors.js'
import type {ServerError} from '../wire/replies.js'
import {nap} from './coalesce.js'
import {confirm, confirmGroupSize, dueForConfirmation} from './confirm.js'
import {Connection, type ConnectionHost} from './connection.js'
import {Dispatcher, type DispatchHost} from './dispatcher.js'
import {Health, retryMs, silenceMs} from './health.js'
import type {Job} from './job.js'
import {ownQueries} from './own-queries.js'

const patrolMs = 10
const spareIdleMs = 10_000
const lastIdleMs = 300_000

export interface ServerContext {
  options: DatabaseOptions
  /** This thread's share of `db-pool-size`. */
  poolSize: number
  /** Another server could take over this one's work. */
  hasStandIn: boolean
  advise: Adviser
  /** Finds a server for a job that this one gave up. */
  reroute(job: Job, error: HttpError | undefined): void
}

/** One thread's connections to one server, and the jobs that wait for them. */
export class Server implements ConnectionHost, DispatchHost {
  readonly options: DatabaseOptions
  readonly health: Health
  readonly facts = new ServerFacts()
  readonly coverage: CoverageCache
  readonly verdicts: Verdicts
  readonly slowShare: number
  connections: Connection[] = []
  readonly #context: ServerContext
  readonly #dispatcher: Dispatcher
  readonly #query = ownQueries(job => {
    if (this.health.problem) job.fail(databaseUnavailable(this.health.problem))
    else this.submit(job, performance.now())
  })
  #patrol: NodeJS.Timeout | undefined
  #dispatchIsDue = false
  #napTimer: NodeJS.Immediate | undefined
  #confirmedAt = Number.NEGATIVE_INFINITY
  #spentAt = Number.NEGATIVE_INFINITY
  #polledAt = Number.NEGATIVE_INFINITY

  constructor(address: Address, context: ServerContext) {
    this.options = context.options
    this.#context = context
    this.#dispatcher = new Dispatcher(this, context.options['db-queue-timeout'])
    this.slowShare = Math.max(1, Math.floor(context.poolSize * 0.75))
    this.health = new Health(context.options, address, () => this.#evacuate())
    this.verdicts = new Verdicts(this.#query, context.advise)
    this.coverage = new CoverageCache(this.#query, this.facts)
  }

  get figures(): ServerFigures {
    const idle = this.connections.filter(connection => connection.isAtRest).length
    const {address, problem} = this.health
    return {
      name: address.name,
      up: !problem,
      waiting: this.#dispatcher.lanes.length,
      idle,
      busy: this.connections.length - idle,
    }
  }

  get isSaturated(): boolean {
    return this.#dispatcher.isSaturated
  }

  /** Called for each job that could use a server that is down, which is what makes it try again. */
  isUp(now: number): boolean {
    if (this.health.problem && this.health.mayOpen(now)) void this.#open()
    return !this.health.problem
  }

  /** As of the last reading. While others take its jobs, a read-only server is asked again now and then. */
  takesWrites(now: number): boolean {
    if (this.facts.isReadOnly && this.#context.hasStandIn && now - this.#polledAt > retryMs) void this.#pollReadOnly()
    return !this.facts.isReadOnly
  }

  submit(job: Job, now: number): void {
    this.#patrol ??= setInterval(() => setImmediate(() => this.#onPatrol()), patrolMs)
    this.#dispatcher.add(job, now)
    this.#dispatchSoon(now)
  }

  heard(): void {
    this.health.heardAt = performance.now()
    this.#napTimer ??= setImmediate(this.#nap)
  }

  freed(): void {
    this.#dispatchSoon(performance.now())
  }

  delivered(): void {
    // Its replies have just been set to go out, and must do so first.
    clearImmediate(this.#napTimer)
    this.#napTimer = setImmediate(this.#nap)
  }

  grow(now: number): void {
    const count = this.connections.length + this.health.opening
    // The first connection may be all that is needed.
    const isWanted = this.connections.length > 0 ? count < this.#context.poolSize : count === 0
    if (isWanted && this.health.mayOpen(now)) void this.#open()
  }

  mayStream(): boolean {
    return this.connections.filter(connection => connection.isStreaming || connection.isHeld).length < this.slowShare
  }

  retry(job: Job, error: HttpError): void {
    retries.inc()
    job.running = undefined
    // Not at once, since the connection that gives it up is in the middle of a change.
    queueMicrotask(() => this.#context.reroute(job, error))
  }

  refused({errno, text}: ServerError): void {
    if (errno === Errno.notReady) this.health.markDown(text)
    else for (const connection of this.connections) connection.requestReset()
  }

  closed(connection: Connection, running: boolean): void {
    this.connections = this.connections.filter(other => other !== connection)
    if (running) this.health.kill(connection.session)
    if (connection.upkeep.isSpent) {
      this.#spentAt = performance.now()
      this.grow(this.#spentAt)
    }
    this.freed()
  }

  /** Closes the connections that have long been idle, or with `all`, every idle one. */
  shrink(now: number, all: boolean): void {
    for (const connection of this.connections.toReversed()) {
      const allowed = all ? -1 : this.connections.length > 1 ? spareIdleMs : lastIdleMs
      if (connection.isAtRest && now - connection.since > allowed) connection.retire()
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
    if (now - this.#confirmedAt < patrolMs && this.connections.length + this.health.opening <= confirmGroupSize)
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
    const hasOthers = (): boolean => this.connections.length > 0 || performance.now() - this.#spentAt < silenceMs
    const session = await this.health.open(hasOthers)
    if (session) {
      this.facts.note(session.serverId, session.globalCounters)
      this.connections.push(new Connection(session, this))
    }
    this.#dispatch(performance.now())
  }

  readonly #nap = (): void => {
    this.#napTimer = undefined
    nap(this.connections)
  }

  #onPatrol(): void {
    const now = performance.now()
    let busySince = Number.POSITIVE_INFINITY
    for (const connection of this.connections) {
      connection.patrol(now)
      const awaitsServer = connection.depth > 0 ? !connection.isStreaming : !connection.isAtRest && !connection.isHeld
      if (awaitsServer) busySince = Math.min(busySince, connection.since)
    }
    if (now - Math.max(busySince, this.health.heardAt) > silenceMs && this.health.mayOpen(now)) void this.health.visit()
    this.#dispatcher.lanes.expire(now)
    this.#dispatch(now)
    if (this.#dispatcher.lanes.length > 0 || this.connections.some(connection => connection.use !== 'idle')) return
    if (now - this.health.heardAt < silenceMs) return
    clearInterval(this.#patrol)
    this.#patrol = undefined
  }

  #evacuate(): void {
    for (const connection of this.connections) connection.retire()
    // A server that is the only one gets each statement's full time, since it may come back.
    if (this.#context.hasStandIn && performance.now() - this.health.heardAt > silenceMs && this.health.timedOut)
      for (const connection of this.connections) connection.lose(databaseUnavailable('The server stopped answering'))
    for (const job of this.#dispatcher.lanes.takeAll()) this.#context.reroute(job, undefined)
  }
}
