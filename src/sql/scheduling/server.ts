import type {DatabaseOptions} from '../../config/options/database.js'
import type {HttpError} from '../../values/http-error.js'
import {ChangeWatch} from '../analysis/change-watch.js'
import {unknownVerdict, type Verdict} from '../analysis/verdict.js'
import {type Adviser, Verdicts} from '../analysis/verdicts.js'
import type {Address} from '../connect.js'
import {queueTime, retries, type ServerFigures} from '../metrics.js'
import {databaseUnavailable, Errno} from '../results/errors.js'
import type {ServerError} from '../wire/replies.js'
import {Connection, type ConnectionHost} from './connection.js'
import {Health, silenceMs} from './health.js'
import {Job, type JobOwner, ownPlan, type Plan, stallMs} from './job.js'
import {Lane, Lanes} from './lanes.js'
import {nap} from './nap.js'
import {rowsOf} from './session.js'

const patrolMs = 10
/** Many busy connections are slower than few, so the pool grows only once a job has waited this long. */
const growAfterMs = 5
const maxBacklogMs = 4
const maxDepth = 64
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
  readonly watch = new ChangeWatch(() => this.#oweAll('reset'))
  readonly verdicts: Verdicts
  readonly #context: ServerContext
  readonly #lanes: Lanes
  readonly #ownPlans = new Map<string, Plan>()
  /** The connections that slow statements, streams and transactions may have. The rest are kept for quick ones. */
  readonly #slowShare: number
  #connections: Connection[] = []
  #patrol: NodeJS.Timeout | undefined
  #napIsDue = false

  constructor(address: Address, context: ServerContext) {
    this.options = context.options
    this.#context = context
    this.#lanes = new Lanes(context.options['db-queue-timeout'])
    this.#slowShare = Math.max(1, Math.floor(context.poolSize * 0.75))
    this.health = new Health(context.options, address, () => this.#evacuate())
    this.verdicts = new Verdicts((sql, parameters) => this.#ask(sql, parameters), this.watch, context.advise)
  }

  get figures(): ServerFigures {
    const idle = this.#connections.filter(connection => connection.isIdle).length
    const {address, problem} = this.health
    return {name: address.name, up: !problem, waiting: this.#lanes.length, idle, busy: this.#connections.length - idle}
  }

  /** Called for each job that could use a server that is down, which is what makes it try again. */
  isUp(now: number): boolean {
    if (this.health.problem && this.health.mayOpen(now)) void this.#open()
    return !this.health.problem
  }

  submit(job: Job, now: number): void {
    job.queuedAt = now
    this.#patrol ??= setInterval(() => setImmediate(() => this.#onPatrol()), patrolMs)
    const lane = this.#laneOf(job, now)
    const mayGo = lane === Lane.own || (this.#lanes.length === 0 && (lane !== Lane.slow || this.#hasSlowRoom()))
    if (mayGo && this.#place(job, now)) return
    this.#lanes.add(lane, job, now)
    this.#dispatch(now)
  }

  verdictOf(plan: Plan, now: number): Verdict {
    if (plan.verdict) return plan.verdict
    const verdict = this.verdicts.of(plan.definition, now)
    return now < plan.distrustedUntil ? {...unknownVerdict, transacts: verdict.transacts} : verdict
  }

  heard(): void {
    this.health.heardAt = performance.now()
    this.#dispatch(this.health.heardAt)
    if (this.#napIsDue) return
    this.#napIsDue = true
    // The replies of this turn are already set to go out first.
    setImmediate(this.#nap)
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
    else this.#oweAll('reset')
  }

  closed(connection: Connection, running: boolean): void {
    this.#connections = this.#connections.filter(other => other !== connection)
    if (running) this.health.kill(connection.session)
  }

  /** Closes the connections that have long been idle, or with `all`, every idle one. */
  shrink(now: number, all: boolean): void {
    for (const connection of this.#connections.toReversed()) {
      const allowed = all ? -1 : this.#connections.length > 1 ? spareIdleMs : lastIdleMs
      if (connection.isIdle && now - connection.since > allowed) connection.owe('close')
    }
  }

  #laneOf(job: Job, now: number): Lane {
    const {plan} = job
    if (job instanceof OpeningJob) return Lane.slow
    if (plan.verdict) return Lane.own
    if (!plan.isQuick) return job.isTrial ? Lane.quick : Lane.slow
    return this.verdictOf(plan, now).readOnly ? Lane.shared : Lane.quick
  }

  #dispatch(now: number): void {
    if (this.#lanes.length === 0) return
    this.#lanes.drain((job, lane, starving) => {
      const current = this.#laneOf(job, now)
      // A statement that has turned slow must not block the lane that it was put in.
      if (current === Lane.slow && lane !== Lane.slow) this.#lanes.add(current, job, now)
      else if (current === Lane.slow && !this.#hasSlowRoom()) return 'capped'
      else if (starving || !this.#place(job, now))
        return this.#grow(this.#awaitsReading(job.plan, now) ? 0 : now - job.queuedAt, now)
      else queueTime.observe((now - job.queuedAt) / 1000)
      return 'gone'
    }, now - stallMs)
  }

  #hasSlowRoom(): boolean {
    return this.#connections.filter(connection => connection.isTiedUp).length < this.#slowShare
  }

  #grow(waitedMs: number, now: number): 'waits' {
    const count = this.#connections.length + this.health.opening
    if (count < this.#context.poolSize && (count === 0 || waitedMs >= growAfterMs) && this.health.mayOpen(now))
      void this.#open()
    return 'waits'
  }

  #place(job: Job, now: number): boolean {
    const {plan} = job
    const verdict = this.verdictOf(plan, now)
    if (this.#awaitsReading(plan, now)) return false
    const repeatable = verdict.readOnly && (!verdict.dependsOnPrograms || this.watch.isFresh(now))
    // One that has been moved twice stands behind no other again.
    const connection =
      (repeatable && plan.isQuick && job.attempts < 3 && this.#findPipeline()) || this.#findIdle(verdict)
    if (!connection) return false
    // Changes count from before the first look at the catalog.
    if (!this.watch.hasBegun && plan.verdict) connection.upkeep.readChanges(this.watch, now)
    if (job instanceof OpeningJob) {
      connection.hold()
      job.onHeld(this, connection)
    }
    connection.start(job, verdict, repeatable, now)
    return true
  }

  /** It can share a connection as soon as the server has vouched for its programs again. */
  #awaitsReading(plan: Plan, now: number): boolean {
    if (this.watch.isFresh(now) || !this.watch.isImminent(now)) return false
    const {readOnly, dependsOnPrograms} = this.verdictOf(plan, now)
    return readOnly && dependsOnPrograms
  }

  #findPipeline(): Connection | undefined {
    for (const connection of this.#connections)
      if (connection.backlog < maxBacklogMs && connection.depth < maxDepth && connection.isPipeline) return connection
    return undefined
  }

  /** Dirty statements keep to connections that were just reset, so that clean ones keep their prepared statements. */
  #findIdle({clean}: Verdict): Connection | undefined {
    let found: Connection | undefined
    for (const connection of this.#connections) {
      if (!connection.isIdle) continue
      if (connection.upkeep.isPristine !== clean) return connection
      found ??= connection
    }
    return found
  }

  async #open(): Promise<void> {
    const session = await this.health.open(() => this.#connections.length > 0)
    if (session) this.#connections.push(new Connection(session, this))
    this.#dispatch(performance.now())
  }

  readonly #nap = (): void => {
    this.#napIsDue = false
    nap(this.#connections)
  }

  #onPatrol(): void {
    const now = performance.now()
    let busySince = Number.POSITIVE_INFINITY
    for (const connection of this.#connections) {
      connection.patrol(now)
      if (connection.depth > 0 && !connection.isStreaming) busySince = Math.min(busySince, connection.since)
    }
    if (now - Math.max(busySince, this.health.heardAt) > silenceMs && this.health.mayOpen(now)) void this.health.visit()
    this.#lanes.expire(now)
    this.#dispatch(now)
    if (this.#lanes.length > 0 || this.#connections.some(connection => !connection.isIdle)) return
    if (now - this.health.heardAt < silenceMs) return
    clearInterval(this.#patrol)
    this.#patrol = undefined
  }

  #oweAll(debt: 'reset' | 'close'): void {
    for (const connection of this.#connections) connection.owe(debt)
  }

  #evacuate(): void {
    this.#oweAll('close')
    // A server that is the only one gets each statement's full time, since it may come back.
    if (this.#context.hasStandIn && performance.now() - this.health.heardAt > silenceMs && this.health.timedOut)
      for (const connection of this.#connections) connection.lose(databaseUnavailable('The server stopped answering'))
    for (const job of this.#lanes.takeAll()) this.#context.reroute(job, undefined)
  }

  #ask(sql: string, parameters: string[]): Promise<unknown[][]> {
    if (this.health.problem) return Promise.reject(new Error(this.health.problem))
    const plan = this.#ownPlans.get(sql) ?? ownPlan(sql, 'sets')
    this.#ownPlans.set(sql, plan)
    return new Promise((resolve, reject) => {
      const job = new Job(0, plan, parameters, {
        succeeded: (_, body) => resolve(body ? rowsOf(body) : []),
        failed: (_, error) => reject(error),
      })
      // Another server's catalog would not do.
      job.attempts = Number.POSITIVE_INFINITY
      this.submit(job, performance.now())
    })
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
