import type {DatabaseOptions} from '../../config/options/database.js'
import {log} from '../../observe/log.js'
import {type HttpError, internalError} from '../../values/http-error.js'
import type {ChangeWatch} from '../analysis/change-watch.js'
import type {Verdict} from '../analysis/verdict.js'
import {sqlTime} from '../metrics.js'
import {Queue} from '../queue.js'
import {databaseUnavailable, Errno, isSignal, toHttpError, tooLarge} from '../results/errors.js'
import {ByteBuffer} from '../wire/byte-buffer.js'
import {executeLength} from '../wire/commands.js'
import {type ServerError, Status} from '../wire/replies.js'
import type {Wire} from '../wire/wire.js'
import {type Job, stallMs} from './job.js'
import {Run, type RunHost} from './run.js'
import type {Session} from './session.js'
import {showsState, Upkeep} from './upkeep.js'

const distrustMs = 60_000

/** What a connection needs of its server. */
export interface ConnectionHost {
  readonly options: DatabaseOptions
  readonly watch: ChangeWatch
  mayStream(): boolean
  /** The server has sent something, so there may be room for more jobs. */
  heard(): void
  /** For a job that did not run, or that may run twice. */
  retry(job: Job, error: HttpError): void
  refused(error: ServerError): void
  /** `running` says that the server may still be at work on it. */
  closed(connection: Connection, running: boolean): void
}

/** A pooled connection. It runs one job or a pipeline of repeatable ones, and looks new before each. */
export class Connection implements RunHost {
  readonly session: Session
  readonly wire: Wire
  readonly options: DatabaseOptions
  readonly upkeep: Upkeep
  readonly body = new ByteBuffer()
  /** The expected milliseconds of its pipeline. */
  backlog = 0
  /** When it became idle, or when the first of its runs became the first. */
  since = performance.now()
  /** A transaction has it. */
  isHeld = false
  isClosed = false
  /** Set once it is closed, or once its transaction cannot go on. */
  fault: HttpError | undefined
  readonly #host: ConnectionHost
  readonly #runs = new Queue<Run>()
  /** A job whose reply waits until its connection has let go of its locks. */
  #unanswered: Run | undefined
  #stalled = false

  constructor(session: Session, host: ConnectionHost) {
    this.session = session
    this.wire = session.wire
    this.options = host.options
    this.#host = host
    this.upkeep = new Upkeep(session, {done: () => this.#afterUpkeep(), failed: error => this.#upkeepFailed(error)})
    this.wire.onRead = () => host.heard()
    this.wire.onLost = error =>
      this.lose((error instanceof RangeError ? internalError : databaseUnavailable)(error.message))
  }

  get isIdle(): boolean {
    return this.#runs.length === 0 && this.upkeep.pending === 0 && !this.isHeld
  }

  get depth(): number {
    return this.#runs.length
  }

  get usualMs(): number {
    return this.#runs.first?.plan.cost ?? 0
  }

  /** More repeatable jobs may be sent behind those that it has. */
  get isPipeline(): boolean {
    const first = this.#runs.first
    return first?.repeatable === true && first.plan.isQuick && !this.#stalled && this.upkeep.debt === 'nothing'
  }

  /** It will not be free soon. */
  get isTiedUp(): boolean {
    return this.isHeld || this.#stalled || this.#runs.first?.plan.isQuick === false
  }

  get isStreaming(): boolean {
    return this.#runs.first?.isStreaming === true
  }

  mayStream(): boolean {
    if (!this.#host.mayStream()) return false
    this.#stall()
    return true
  }

  start(job: Job, verdict: Verdict, repeatable: boolean, now: number): void {
    if (executeLength(job.parameters) > this.session.maxCommandBytes) {
      job.fail(tooLarge())
      return
    }
    const {watch} = this.#host
    const {upkeep} = this
    if (this.#runs.length === 0) this.since = now
    if (verdict.readsResidue && !this.isHeld) upkeep.scrub()
    upkeep.isPristine = false
    const run = new Run(this, job, verdict, repeatable, now)
    job.running = run
    this.#runs.push(run)
    this.backlog += run.expectedMs
    this.wire.execute(job.plan.definition.sql, job.parameters, run)
    if (!verdict.clean) upkeep.owe('reset')
    if (this.isHeld) return
    // A dirty job has the connection alone, as has one that goes out on an old reading: no other runs before these do.
    if (!verdict.clean) upkeep.reset()
    else if (verdict.dependsOnPrograms && watch.isDue(now)) upkeep.readChanges(watch, now)
  }

  /** It takes no more jobs until it has been reset, or ever. */
  owe(debt: 'reset' | 'close'): void {
    this.upkeep.owe(debt)
    this.#settle()
  }

  /** Keeps the connection for a transaction, whose steps see what the earlier ones left. */
  hold(): void {
    this.upkeep.scrub()
    this.isHeld = true
  }

  release(): void {
    if (this.isClosed) return
    const now = performance.now()
    this.isHeld = false
    this.fault = undefined
    this.since = now
    if (this.upkeep.debt === 'nothing' && !this.#host.watch.isFresh(now)) this.upkeep.readChanges(this.#host.watch, now)
    this.#settle()
  }

  ended(run: Run, status: number, error: ServerError | undefined): void {
    const now = performance.now()
    this.#runs.shift()
    this.backlog = this.#runs.length === 0 ? 0 : this.backlog - run.expectedMs
    run.plan.took(now - this.since)
    this.since = now
    this.#stalled &&= this.#runs.length > 0
    sqlTime.observe((now - run.sentAt) / 1000)
    if (error) this.#noteError(run, error)
    else this.#noteStatus(run, status, now)
    if (!run.verdict.clean && this.upkeep.pending > 0 && !this.isHeld) this.#unanswered = run
    else run.deliver()
    this.#settle()
  }

  /** Enforces time limits, and moves the jobs that wait behind a slow one. */
  patrol(now: number): void {
    const first = this.#runs.first
    if (first && now > first.deadline) this.abandon(first.timeOut())
    else if (first && now - this.since > stallMs) this.#stall()
    else if (!first && this.upkeep.pending > 0 && now - this.since > Math.max(5000, this.options['db-timeout']))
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

  #noteError(run: Run, error: ServerError): void {
    const {job} = run
    const failure = toHttpError(error, job?.parameters ?? [])
    const refused = (error.errno === Errno.notReady || error.errno === Errno.tooManyPrepared) && !isSignal(error)
    run.problem = failure
    if (this.isHeld) this.fault ??= failure
    else if (run.verdict.clean && !run.verdict.readOnly) this.upkeep.rollBack()
    if (!refused) return
    this.#host.refused(error)
    if (job && !this.isHeld && !run.isStreaming && (run.repeatable || error.preparing)) this.#move(run, failure)
  }

  #noteStatus(run: Run, status: number, now: number): void {
    const inTransaction = (status & Status.inTransaction) !== 0
    if (this.isHeld && !inTransaction && !run.plan.verdict)
      this.fault ??= run.problem = internalError('The statement ended the transaction that it was a part of')
    const leftState = showsState(status) || (inTransaction && !this.isHeld)
    if (!run.verdict.clean || !leftState) return
    if (now > run.plan.distrustedUntil)
      log.warn('a statement that counted as clean left state on its connection', {statement: run.plan.definition.label})
    run.plan.distrustedUntil = now + distrustMs
    this.#moveFollowers(0)
    this.owe('reset')
  }

  #stall(): void {
    const first = this.#runs.first
    if (first?.job) first.plan.stalled()
    if (!this.#stalled) this.#moveFollowers(1)
    this.#stalled = true
  }

  /** They are read-only, so it does no harm that the server will run them here too. */
  #moveFollowers(from: number): void {
    for (const run of this.#runs.toArray().slice(from))
      this.#move(run, databaseUnavailable('The statement could not be moved'))
  }

  #move(run: Run, error: HttpError): void {
    const {job} = run
    run.job = undefined
    if (job) this.#host.retry(job, error)
  }

  /** Pays what is owed, once nothing is running. */
  #settle(): void {
    if (this.upkeep.debt === 'nothing' || this.isClosed || !this.isIdle) return
    if (this.upkeep.debt === 'close') this.#close(databaseUnavailable('The connection was closed'), false)
    else this.upkeep.reset()
  }

  #afterUpkeep(): void {
    this.#unanswered?.deliver()
    this.#unanswered = undefined
    this.#settle()
  }

  #upkeepFailed(error: ServerError): void {
    if (error.errno === Errno.notReady) this.#host.refused(error)
    // What was sent behind a failed scrub may read another request's leavings.
    for (const run of this.#runs.toArray())
      if (run.verdict.readsResidue) run.problem ??= databaseUnavailable(error.text)
  }

  #close(error: HttpError, lost: boolean): void {
    if (this.isClosed) return
    this.isClosed = true
    this.fault = error
    this.wire.close()
    const runs = this.#runs.takeAll()
    this.#host.closed(this, runs.length > 0 && !lost)
    this.#unanswered?.deliver()
    for (const [index, run] of runs.entries()) {
      if (run.job) run.job.running = undefined
      const isBlameless = index > 0 || (lost && error.status === 503 && !run.isStreaming)
      if (run.repeatable && isBlameless)
        this.#move(run, index > 0 ? databaseUnavailable('The connection was closed') : error)
      else run.job?.fail(error)
    }
  }
}
