import type {Verdict} from '../analysis/verdict.js'
import type {Verdicts} from '../analysis/verdicts.js'
import type {CoverageCache} from '../isolation/coverage.js'
import {queueTime} from '../metrics.js'
import {tooLarge} from '../results/errors.js'
import {runAlone, runInTransaction, runOwn} from './alone.js'
import {Batch, minBatchSize} from './batch.js'
import type {PooledConnection} from './connection.js'
import {Job, type JobOwner, type Plan} from './job.js'
import {Lane, Lanes} from './lanes.js'

/** Many busy connections are slower than few, so the pool grows only once a job has waited this long. */
const growAfterMs = 5
/** While a batch is under way, reads wait this long for the next to reach this size. */
const gatherMs = 2
const gatherSize = 8

/** With this many quick statements running alone or waiting to, the server counts as busy. */
const busyFrom = 8

/** What the dispatcher needs of its server. */
export interface DispatchHost {
  readonly connections: PooledConnection[]
  /** The connections that slow statements, streams and transactions may have. The rest are kept for quick ones. */
  readonly slowShare: number
  readonly verdicts: Verdicts
  readonly coverage: CoverageCache
  grow(now: number): void
}

/** The job that starts a transaction, which keeps the connection that it is given. */
export class OpeningJob extends Job {
  readonly onHeld: (connection: PooledConnection, verdicts: Verdicts) => void

  constructor(id: number, plan: Plan, owner: JobOwner, onHeld: OpeningJob['onHeld']) {
    super(id, plan, [], owner)
    this.onHeld = onHeld
  }
}

/** Gives the jobs that wait for one server their connections, alone or in batches. */
export class Dispatcher {
  readonly lanes: Lanes
  readonly #host: DispatchHost
  /** The batch that is being filled. */
  #batch: Batch | undefined

  constructor(host: DispatchHost, maxWaitMs: number) {
    this.#host = host
    this.lanes = new Lanes(maxWaitMs)
  }

  get isSaturated(): boolean {
    return this.lanes.lengthOf(Lane.quick) >= busyFrom
  }

  add(job: Job, now: number): void {
    job.queuedAt = now
    this.lanes.add(this.#laneOf(job, now), job, now)
  }

  dispatch(now: number): void {
    if (this.lanes.length === 0) return
    this.lanes.drain((job, lane) => this.#offer(job, lane, now))
    this.#closeBatch()
  }

  #laneOf(job: Job, now: number): Lane {
    const {plan} = job
    const {verdicts, coverage} = this.#host
    if (job instanceof OpeningJob) return Lane.slow
    if (plan.verdict) return Lane.own
    if (!plan.isQuick) return job.isFirstCall ? Lane.quick : Lane.slow
    // One that has been moved twice stands behind no other again.
    if (job.runsAlone || job.mayHaveWritten || job.attempts > 2 || now < plan.aloneUntil) return Lane.quick
    const onlyReads = verdicts.of(plan.definition, now).readOnly
    return onlyReads && coverage.current(now)?.coversReads ? Lane.shared : Lane.quick
  }

  #offer(job: Job, lane: Lane, now: number): boolean {
    const {connections, slowShare} = this.#host
    const current = this.#laneOf(job, now)
    const waitedMs = now - job.queuedAt
    // A statement that has turned slow must not block the lane that it was put in.
    if (current === Lane.slow && lane !== Lane.slow) {
      this.lanes.add(current, job, now)
      return true
    }
    if (current === Lane.slow && connections.filter(connection => connection.isLongRunning).length >= slowShare)
      return false
    const sharers = current === Lane.shared && lane === Lane.shared ? this.lanes.lengthOf(lane) : 0
    const gathers = sharers > 0 && sharers < gatherSize && waitedMs < gatherMs && !this.#batch
    if (gathers && connections.some(connection => connection.isRunningBatch)) return false
    if (!this.#place(job, sharers, now)) {
      if (connections.length === 0 || waitedMs >= growAfterMs) this.#host.grow(now)
      return false
    }
    if (waitedMs > 0) queueTime.observe(waitedMs / 1000)
    return true
  }

  /** `sharers` is how many jobs, this one included, could join a batch. */
  #place(job: Job, sharers: number, now: number): boolean {
    const {verdicts} = this.#host
    const verdict = job.plan.verdict ?? verdicts.of(job.plan.definition, now)
    const connection = (sharers > 0 && this.#batch?.connection) || this.#findIdle(verdict)
    if (!connection) return false
    if (!job.fits(connection.raw.maxCommandBytes)) job.fail(tooLarge())
    else if (job.rerun && now > job.rerun.startBy) job.fail(job.rerun.error)
    else if (job instanceof OpeningJob) {
      connection.begin('transaction', now)
      connection.state.begin('write', false)
      job.onHeld(connection, verdicts)
      void runInTransaction(connection, job, verdict)
    } else if (job.plan.verdict) void runOwn(connection, job, now)
    else {
      const coverage = sharers >= minBatchSize && this.#host.coverage.current(now)
      if (coverage) this.#batch ??= new Batch(connection, coverage, now)
      if (this.#batch?.connection === connection) this.#batch.add(job, verdict, now)
      else void runAlone(connection, job, verdict, this.#isBusy(), now)
      if (this.#batch?.isFull) this.#closeBatch()
    }
    return true
  }

  #isBusy(): boolean {
    if (this.isSaturated) return true
    let running = 0
    for (const connection of this.#host.connections)
      if (connection.use === 'alone' && ++running >= busyFrom) return true
    return false
  }

  #closeBatch(): void {
    void this.#batch?.close()
    this.#batch = undefined
  }

  /** Statements that need a reset keep to connections that have just had one, so that the others keep their caches. */
  #findIdle({reset}: Verdict): PooledConnection | undefined {
    let found: PooledConnection | undefined
    for (const connection of this.#host.connections) {
      if (connection.use !== 'idle') continue
      if (connection.state.wasJustReset === (reset !== undefined)) return connection
      found ??= connection
    }
    return found
  }
}
