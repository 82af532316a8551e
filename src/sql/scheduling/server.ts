import type {DatabaseOptions} from '../../config/options/database.js'
import type {HttpError} from '../../values/http-error.js'
import type {Verdict} from '../analysis/verdict.js'
import {type Adviser, Verdicts} from '../analysis/verdicts.js'
import type {Address} from '../connect.js'
import {isReadOnlySql} from '../isolation/counters.js'
import {CoverageCache} from '../isolation/coverage.js'
import {ServerFacts} from '../isolation/server-facts.js'
import {queueTime, retries, type ServerFigures} from '../metrics.js'
import {databaseUnavailable, Errno, tooLarge} from '../results/errors.js'
import type {ServerError} from '../wire/replies.js'
import {runAlone, runOwn, runStep} from './alone.js'
import {Batch, maxBatchSize, minBatchSize} from './batch.js'
import {confirm, confirmGroupSize, dueForConfirmation} from './confirm.js'
import {Connection, type ConnectionHost} from './connection.js'
import {Health, retryMs, silenceMs} from './health.js'
import {Job, type JobOwner, type Plan} from './job.js'
import {Lane, Lanes} from './lanes.js'
import {nap} from './nap.js'
import {ownQueries} from './own-queries.js'

const patrolMs = 10
/** Many busy connections are slower than few, so the pool grows only once a job has waited this long. */
const growAfterMs = 5
/** How long reads may gather while a batch is under way. */
const gatherMs = Number(process.env.GATHER ?? 2)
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
export class Server implements ConnectionHost {
  readonly options: DatabaseOptions
  readonly health: Health
  readonly facts = new ServerFacts()
  readonly coverage: CoverageCache
  readonly verdicts: Verdicts
  readonly #context: ServerContext
  readonly #lanes: Lanes
  readonly #query = ownQueries(job => {
    if (this.health.problem) job.fail(databaseUnavailable(this.health.problem))
    else this.submit(job, performance.now())
  })
  /** The connections that slow statements, streams and transactions may have. The rest are kept for quick ones. */
  readonly #slowShare: number
  #connections: Connection[] = []
  #patrol: NodeJS.Timeout | undefined
  /** The batch that is being filled, during a dispatch. */
  #batch: Batch | undefined
  #dispatchIsDue = false
  #napIsDue = false
  #confirmedAt = Number.NEGATIVE_INFINITY
  #spentAt = Number.NEGATIVE_INFINITY
  #polledAt = Number.NEGATIVE_INFINITY

  constructor(address: Address, context: ServerContext) {
    this.options = context.options
    this.#context = context
    this.#lanes = new Lanes(context.options['db-queue-timeout'])
    this.#slowShare = Math.max(1, Math.floor(context.poolSize * 0.75))
    this.health = new Health(context.options, address, () => this.#evacuate())
    this.verdicts = new Verdicts(this.#query, this.facts, context.advise)
    this.coverage = new CoverageCache(this.#query, this.facts)
  }

  get figures(): ServerFigures {
    const idle = this.#connections.filter(connection => connection.isAtRest).length
    const {address, problem} = this.health
    return {name: address.name, up: !problem, waiting: this.#lanes.length, idle, busy: this.#connections.length - idle}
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
    job.queuedAt = now
    this.#patrol ??= setInterval(() => setImmediate(() => this.#onPatrol()), patrolMs)
    this.#lanes.add(this.#laneOf(job, now), job, now)
    this.#dispatchSoon(now)
  }

  verdictOf(plan: Plan, now: number): Verdict {
    return plan.verdict ?? this.verdicts.of(plan.definition, now)
  }

  heard(): void {
    this.health.heardAt = performance.now()
    if (this.#napIsDue) return
    this.#napIsDue = true
    // The replies of this turn are set to go out first.
    process.nextTick(this.#planNap)
  }

  freed(): void {
    this.#dispatchSoon(performance.now())
  }

  mayStream(): boolean {
    return this.#connections.filter(connection => connection.isStreaming || connection.isHeld).length < this.#slowShare
  }

  retry(job: Job, error: HttpError): void {
    retries.inc()
    job.running = undefined
    // Not at once, since the connection that gives it up is in the middle of a change.
    queueMicrotask(() => this.#context.reroute(job, error))
  }

  refused({errno, text}: ServerError): void {
    if (errno === Errno.notReady) this.health.markDown(text)
    else for (const connection of this.#connections) connection.requestReset()
  }

  closed(connection: Connection, running: boolean): void {
    this.#connections = this.#connections.filter(other => other !== connection)
    if (running) this.health.kill(connection.session)
    if (connection.upkeep.isSpent) {
      this.#spentAt = performance.now()
      this.#grow(this.#spentAt)
    }
    this.freed()
  }

  /** Closes the connections that have long been idle, or with `all`, every idle one. */
  shrink(now: number, all: boolean): void {
    for (const connection of this.#connections.toReversed()) {
      const allowed = all ? -1 : this.#connections.length > 1 ? spareIdleMs : lastIdleMs
      if (connection.isAtRest && now - connection.since > allowed) connection.retire()
    }
  }

  #laneOf(job: Job, now: number): Lane {
    const {plan} = job
    if (job instanceof OpeningJob) return Lane.slow
    if (plan.verdict) return Lane.own
    if (!plan.isQuick) return job.isTrial ? Lane.quick : Lane.slow
    // One that has been moved twice stands behind no other again.
    if (job.runsAlone || job.mayHaveWritten || job.attempts > 2 || now < plan.aloneUntil) return Lane.quick
    const onlyReads = this.verdictOf(plan, now).readOnly && this.verdicts.isCurrent(plan.definition)
    return onlyReads && this.coverage.current(now)?.coversReads ? Lane.shared : Lane.quick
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
    if (this.#lanes.length > 0) this.#lanes.drain((job, lane) => this.#offer(job, lane, now))
    this.#closeBatch()
    const unconfirmed = dueForConfirmation(this.#connections, now)
    if (!unconfirmed) return
    confirm(unconfirmed, now)
    // With more connections to take turns, each reading serves more statements.
    if (now - this.#confirmedAt < patrolMs && this.#connections.length + this.health.opening <= confirmGroupSize)
      this.#grow(now)
    this.#confirmedAt = now
  }

  #offer(job: Job, lane: Lane, now: number): boolean {
    const current = this.#laneOf(job, now)
    const waitedMs = now - job.queuedAt
    // A statement that has turned slow must not block the lane that it was put in.
    if (current === Lane.slow && lane !== Lane.slow) {
      this.#lanes.add(current, job, now)
      return true
    }
    if (current === Lane.slow && !this.#hasSlowRoom()) return false
    const sharers = current === Lane.shared && lane === Lane.shared ? this.#lanes.lengthOf(lane) : 0
    const gathers = sharers > 0 && sharers < maxBatchSize && waitedMs < gatherMs && !this.#batch
    if (gathers && this.#connections.some(connection => connection.isPipeline)) return false
    if (!this.#place(job, sharers, now)) {
      if (this.#connections.length + this.health.opening === 0 || waitedMs >= growAfterMs) this.#grow(now)
      return false
    }
    if (waitedMs > 0) queueTime.observe(waitedMs / 1000)
    return true
  }

  #hasSlowRoom(): boolean {
    return this.#connections.filter(connection => connection.isTiedUp).length < this.#slowShare
  }

  #grow(now: number): void {
    if (this.#connections.length + this.health.opening < this.#context.poolSize && this.health.mayOpen(now))
      void this.#open()
  }

  /** `sharers` is how many jobs, this one included, could join a batch. */
  #place(job: Job, sharers: number, now: number): boolean {
    const verdict = this.verdictOf(job.plan, now)
    const connection = (sharers > 0 && this.#batch?.connection) || this.#findIdle(verdict)
    if (!connection) return false
    const coverage = sharers >= minBatchSize ? this.coverage.current(now) : undefined
    if (!job.fits(connection.session.maxCommandBytes)) job.fail(tooLarge())
    else if (job instanceof OpeningJob) {
      connection.begin('transaction', 'write', now)
      job.onHeld(this, connection)
      void runStep(connection, job, verdict)
    } else if (job.plan.verdict) void runOwn(connection, job, now)
    else {
      if (coverage) this.#batch ??= new Batch(connection, coverage, now)
      if (this.#batch?.connection === connection) this.#batch.add(job, verdict, now)
      else void runAlone(connection, job, verdict, now)
      if (this.#batch?.isFull) this.#closeBatch()
    }
    return true
  }

  #closeBatch(): void {
    void this.#batch?.close()
    this.#batch = undefined
  }

  /** Statements that need a reset keep to connections that have just had one, so that the others keep their caches. */
  #findIdle({reset}: Verdict): Connection | undefined {
    let found: Connection | undefined
    for (const connection of this.#connections) {
      if (connection.use !== 'idle') continue
      if (connection.upkeep.isPristine === (reset !== undefined)) return connection
      found ??= connection
    }
    return found
  }

  async #pollReadOnly(): Promise<void> {
    this.#polledAt = Number.POSITIVE_INFINITY
    const rows = await this.#query(`SELECT ${isReadOnlySql} LIMIT 1`, []).catch(() => undefined)
    if (rows) this.facts.isReadOnly = rows[0]?.[0] === 1
    this.#polledAt = performance.now()
  }

  async #open(): Promise<void> {
    // The server may still count a connection that has just been closed against a limit.
    const hasOthers = (): boolean => this.#connections.length > 0 || performance.now() - this.#spentAt < silenceMs
    const session = await this.health.open(hasOthers)
    if (session) {
      this.facts.note(session.serverId, session.globalCounters)
      this.#connections.push(new Connection(session, this))
    }
    this.#dispatch(performance.now())
  }

  readonly #planNap = (): void => queueMicrotask(() => setImmediate(this.#nap))

  readonly #nap = (): void => {
    this.#napIsDue = false
    nap(this.#connections)
  }

  #onPatrol(): void {
    const now = performance.now()
    let busySince = Number.POSITIVE_INFINITY
    for (const connection of this.#connections) {
      connection.patrol(now)
      const awaitsServer = connection.depth > 0 ? !connection.isStreaming : !connection.isAtRest && !connection.isHeld
      if (awaitsServer) busySince = Math.min(busySince, connection.since)
    }
    if (now - Math.max(busySince, this.health.heardAt) > silenceMs && this.health.mayOpen(now)) void this.health.visit()
    this.#lanes.expire(now)
    this.#dispatch(now)
    if (this.#lanes.length > 0 || this.#connections.some(connection => connection.use !== 'idle')) return
    if (now - this.health.heardAt < silenceMs) return
    clearInterval(this.#patrol)
    this.#patrol = undefined
  }

  #evacuate(): void {
    for (const connection of this.#connections) connection.retire()
    // A server that is the only one gets each statement's full time, since it may come back.
    if (this.#context.hasStandIn && performance.now() - this.health.heardAt > silenceMs && this.health.timedOut)
      for (const connection of this.#connections) connection.lose(databaseUnavailable('The server stopped answering'))
    for (const job of this.#lanes.takeAll()) this.#context.reroute(job, undefined)
  }
}

/** The job that starts a transaction, which keeps the connection that it is given. */
export class OpeningJob extends Job {
  readonly onHeld: (server: Server, connection: Connection) => void

  constructor(id: number, plan: Plan, owner: JobOwner, onHeld: OpeningJob['onHeld']) {
    super(id, plan, [], owner)
    this.onHeld = onHeld
  }
}
