import {type HttpError, internalError} from '../../base/errors/http-error.js'
import type {DatabaseOptions} from '../../config/options/database.js'
import type {Verdict} from '../analysis/verdict.js'
import type {Verdicts} from '../analysis/verdicts.js'
import {ConnectionState} from '../isolation/connection-state.js'
import type {GlobalCounters} from '../isolation/counters.js'
import type {CoverageCache} from '../isolation/coverage.js'
import type {RawConnection} from '../isolation/raw-connection.js'
import type {ServerFacts} from '../isolation/server-facts.js'
import {sqlTime} from '../metrics.js'
import {databaseUnavailable, Errno, isSignal, toHttpError} from '../results/errors.js'
import type {ServerError} from '../wire/replies.js'
import type {Wire} from '../wire/wire.js'
import {type Conflict, type Job, type Plan, stallMs} from './job.js'
import {JobRun, type RunHost} from './run.js'

/** How long a batch whose jobs have moved may run on, before its connection is given up. */
const drainMs = 1000

/** What a connection needs of its server. */
export interface ConnectionHost {
  readonly options: DatabaseOptions
  readonly facts: ServerFacts
  readonly coverage: CoverageCache
  readonly verdicts: Verdicts
  mayStream(): boolean
  /** The server has sent something. */
  heard(): void
  delivered(): void
  /** A connection has become idle or unconfirmed. */
  freed(): void
  /** For a job that changed nothing, or that may run twice. */
  retry(job: Job, error: HttpError): void
  /** Runs a job again if nothing of it has stayed, and otherwise fails it with `error`. */
  retryIfUndone(job: Job, conflict: Conflict, error: HttpError): Promise<void>
  refused(error: ServerError): void
  /** `running` says that the server may still be at work on it. */
  closed(connection: PooledConnection, running: boolean): void
}

/** Who has a connection. Once probed it is `unconfirmed`, until the server's counters have been read too. */
export type Use = 'idle' | 'alone' | 'batch' | 'transaction' | 'unconfirmed' | 'maintenance'

/** A pooled connection. It is idle only while the server's word is that it looks new. */
export class PooledConnection implements RunHost {
  readonly raw: RawConnection
  readonly wire: Wire
  readonly options: DatabaseOptions
  readonly state: ConnectionState
  readonly host: ConnectionHost
  use: Use = 'idle'
  /** When its use last changed, or its last statement ended. */
  since = performance.now()
  /** When requests' statements last began on it. */
  beganAt = 0
  isClosed = false
  /** Set once it is closed, or once its transaction cannot go on. */
  fault: HttpError | undefined
  /** The runs that have not been answered. The first `#endedCount` of them have ended. */
  #runs: JobRun[] = []
  #endedCount = 0
  #isStalled = false
  #isRetired = false
  /** The one statement that can have left what the counters will show. */
  #lastPlan: Plan | undefined
  #onClose: (() => void) | undefined

  constructor(raw: RawConnection, host: ConnectionHost) {
    this.raw = raw
    this.wire = raw.wire
    this.options = host.options
    this.host = host
    this.state = new ConnectionState(raw)
    this.wire.onRead = () => host.heard()
    this.wire.onLost = error =>
      this.lose((error instanceof RangeError ? internalError : databaseUnavailable)(error.message))
  }

  /** No request has it, and nothing is under way. */
  get isUnused(): boolean {
    return this.use === 'idle' || this.use === 'unconfirmed'
  }

  get isHeld(): boolean {
    return this.use === 'transaction'
  }

  get isRunningBatch(): boolean {
    return this.use === 'batch' && !this.#isStalled
  }

  /** How many statements have yet to end. */
  get depth(): number {
    return this.#runs.length - this.#endedCount
  }

  get usualMs(): number {
    return this.#running?.plan.cost ?? 0
  }

  /** It will not be free soon. */
  get isLongRunning(): boolean {
    return this.isHeld || this.#isStalled || this.#running?.plan.isQuick === false
  }

  get isStreaming(): boolean {
    return this.#running?.isStreaming === true
  }

  /** The statement that it runs alone for a client who has left. */
  get unwanted(): JobRun | undefined {
    return this.use === 'alone' && this.#running?.isUnwanted ? this.#running : undefined
  }

  get #running(): JobRun | undefined {
    return this.#runs[this.#endedCount]
  }

  /** Takes an idle connection. */
  begin(use: Use, now: number): void {
    this.use = use
    this.since = this.beganAt = now
  }

  send(job: Job, verdict: Verdict, now: number): JobRun {
    const run = new JobRun(this, job, verdict, this.use === 'batch', now)
    if (this.depth === 0) this.since = now
    job.running = run
    this.#runs.push(run)
    job.plan.send(this.wire, job.parameters, run)
    return run
  }

  ended(run: JobRun): void {
    const now = performance.now()
    this.#endedCount++
    if (run.job) run.plan.took(now - this.since)
    this.since = now
    sqlTime.observe((now - run.sentAt) / 1000)
    const {error} = run
    if (!run.plan.verdict) this.state.note(error || run.plan.definition.accountsDb ? undefined : run.outcome)
    if (!error) return
    run.problem = toHttpError(error, run.job?.parameters ?? [])
    if ((error.errno !== Errno.notReady && error.errno !== Errno.tooManyPrepared) || isSignal(error)) return
    this.host.refused(error)
    if (!this.isHeld && !run.isStreaming && (run.verdict.readOnly || error.preparing)) this.#retry(run, run.problem)
  }

  /** Answers the runs that have ended. */
  deliver(): void {
    for (const run of this.#runs.splice(0, this.#endedCount)) run.deliver()
    this.#endedCount = 0
    this.host.delivered()
  }

  /** Hands a run's job back to the server. What the run gives is then dropped. */
  move(run: JobRun, error: HttpError = databaseUnavailable('The statement could not be moved')): void {
    const {job} = run
    run.job = undefined
    if (job) this.host.retry(job, error)
  }

  /** Moves all the jobs of a batch that is held up. It is read-only, so it does no harm that they run here too. */
  splitBatch(): void {
    const deadline = performance.now() + drainMs
    this.#isStalled = true
    for (const run of this.#runs) {
      this.move(run)
      run.deadline = Math.min(run.deadline, deadline)
    }
  }

  mayStream(): boolean {
    if (!this.host.mayStream()) return false
    this.#isStalled = true
    return true
  }

  /** Ends a use that has been probed, or that needs a reset. `plan` is its statement, if it had just one. */
  finish(plan?: Plan): void {
    this.#lastPlan = plan
    this.#settle('unconfirmed')
  }

  /** Ends a use that needs no more checks. */
  release(): void {
    this.#lastPlan = undefined
    this.#settle('idle')
  }

  /** Undefined if they cannot be read, or the connection is closed first. */
  async readCounters(): Promise<GlobalCounters | undefined> {
    const counters = await new Promise<GlobalCounters | undefined>(resolve => {
      this.#onClose = () => resolve(undefined)
      void this.state.readGlobalCounters().then(resolve)
    })
    if (counters) this.host.facts.note(this.raw.serverId, counters)
    return counters
  }

  /** Takes a reading that began after its statements had ended. */
  async confirm(counters: GlobalCounters | undefined): Promise<void> {
    // The probe did not look at a sequence that is new.
    if (!counters || this.host.facts.statefulObjectsChangedAt > this.beganAt) this.state.needsReset = true
    else await this.state.checkCounters(counters)
    if (!this.state.isChanged) this.#lastPlan?.leftNothing()
    this.#settle('idle')
  }

  /** It is reset before it takes another job. */
  requestReset(): void {
    this.state.needsReset = true
    if (this.isUnused) this.release()
  }

  /** It takes no more jobs. */
  retire(): void {
    this.#isRetired = true
    if (this.isUnused) this.release()
  }

  /** Enforces time limits, and moves the jobs that are batched with a slow one. */
  checkDeadlines(now: number): void {
    const running = this.#running
    if (running && now > running.deadline) this.abandon(running.timeOut())
    else if (running && now - this.since > stallMs) {
      if (running.job) running.plan.stalled()
      if (this.isRunningBatch) this.splitBatch()
      this.#isStalled = true
    } else if (
      !running &&
      !this.isUnused &&
      !this.isHeld &&
      now - this.since > Math.max(5000, this.options['db-timeout'])
    )
      this.abandon(databaseUnavailable('The server stopped answering'))
  }

  /** Closes the connection, and has the server stop what it is running. */
  abandon(error: HttpError): void {
    this.#close(error, false)
  }

  /** Gives up on a connection that has failed. Its reads are sent again, and any other job gets the error. */
  lose(error: HttpError): void {
    this.#close(error, true)
  }

  #settle(use: 'idle' | 'unconfirmed'): void {
    if (this.isClosed) return
    const {state} = this
    this.since = performance.now()
    this.fault = undefined
    this.#isStalled = false
    if (state.isChanged) this.#lastPlan?.leftState(this.since)
    if (state.failure?.errno === Errno.notReady) this.host.refused(state.failure)
    if (state.failure || state.mustClose || this.#isRetired)
      this.abandon(databaseUnavailable('The connection was closed'))
    else if (state.isChanged || state.needsReset) {
      this.use = 'maintenance'
      void state.reset().then(() => this.release())
    } else {
      this.use = use
      this.host.freed()
    }
  }

  /** Outside a batch the server did not hold it to reading, so its next try is. */
  #retry(run: JobRun, error: HttpError): void {
    if (run.job && !run.isShared && !run.error?.preparing) run.job.mayHaveWritten = true
    this.move(run, error)
  }

  #close(error: HttpError, lost: boolean): void {
    if (this.isClosed) return
    const running = this.#running
    const wasHeld = this.isHeld
    this.isClosed = true
    this.use = 'maintenance'
    this.fault = error
    this.wire.close()
    this.host.closed(this, running !== undefined && !lost)
    this.#onClose?.()
    const runs = this.#runs
    this.#runs = []
    this.#endedCount = 0
    for (const run of runs) {
      if (run.job) run.job.running = undefined
      const mayRetry = lost && error.status === 503 && !run.isStreaming
      if (run.isShared && run !== running) this.move(run, databaseUnavailable('The connection was closed'))
      else if (run !== running && !run.mayBeCut && !wasHeld) run.deliver()
      else if (run.verdict.readOnly && mayRetry && !wasHeld) this.#retry(run, error)
      else run.job?.fail(error)
    }
  }
}
