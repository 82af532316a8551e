import type {DatabaseOptions} from '../../config/options/database.js'
import {log} from '../../observe/log.js'
import {HttpError, internalError} from '../../values/http-error.js'
import {type ChangeWatch, changeCountersSql} from '../analysis/change-watch.js'
import type {Verdict} from '../analysis/verdict.js'
import {resets, sqlTime} from '../metrics.js'
import {Queue} from '../queue.js'
import {databaseUnavailable, Errno, isSignal, toHttpError} from '../results/errors.js'
import {ByteBuffer} from '../wire/byte-buffer.js'
import {executeLength} from '../wire/commands.js'
import {type Receiver, type ServerError, Status} from '../wire/replies.js'
import type {Wire} from '../wire/wire.js'
import {type Job, stallMs} from './job.js'
import {Run, type RunHost} from './run.js'
import {noRowsSql, rollbackSql, type Session, scrubSql} from './session.js'

const distrustMs = 60_000

/** What a connection needs of its server. */
export interface ConnectionHost {
  readonly options: DatabaseOptions
  readonly watch: ChangeWatch
  mayStream(connection: Connection): boolean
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
  readonly body = new ByteBuffer()
  /** The expected milliseconds of its pipeline. */
  backlog = 0
  /** When it became idle, or when the first of its runs became the first. */
  since = performance.now()
  /** Nothing has run on it since a reset. */
  isPristine = false
  /** A transaction has it. */
  isHeld = false
  isClosed = false
  /** Set once it is closed, or once its transaction cannot go on. */
  fault: HttpError | undefined
  readonly #host: ConnectionHost
  readonly #runs = new Queue<Run>()
  /** How many of the gateway's own commands are unanswered. */
  #chores = 0
  /** A job whose reply waits until its connection has let go of its locks. */
  #unanswered: Run | undefined
  #owes: 'nothing' | 'reset' | 'close' = 'nothing'
  #stalled = false

  constructor(session: Session, host: ConnectionHost) {
    this.session = session
    this.wire = session.wire
    this.options = host.options
    this.#host = host
    this.wire.onRead = () => host.heard()
    this.wire.onLost = error =>
      this.#close(error instanceof RangeError ? internalError(error.message) : databaseUnavailable(error.message), true)
  }

  get isIdle(): boolean {
    return this.#runs.length === 0 && this.#chores === 0 && !this.isHeld
  }

  get depth(): number {
    return this.#runs.length
  }

  /** More repeatable jobs may be sent behind those that it has. */
  get isPipeline(): boolean {
    const first = this.#runs.first
    return first?.repeatable === true && first.plan.isQuick && !this.#stalled && this.#owes === 'nothing'
  }

  /** It will not be free soon. */
  get isTiedUp(): boolean {
    return this.isHeld || this.#stalled || this.#runs.first?.plan.isQuick === false
  }

  get isStreaming(): boolean {
    return this.#runs.first?.isStreaming === true
  }

  mayStream(): boolean {
    if (!this.#host.mayStream(this)) return false
    this.#stall()
    return true
  }

  start(job: Job, verdict: Verdict, repeatable: boolean, now: number): void {
    const {watch} = this.#host
    if (executeLength(job.parameters) > this.session.maxCommandBytes) {
      job.fail(
        new HttpError(413, 'Too large for the database', {
          detail: "The parameters exceed the server's max_allowed_packet",
        }),
      )
      return
    }
    if (this.#runs.length === 0) this.since = now
    if (verdict.readsResidue) this.#scrub()
    this.isPristine = false
    const run = new Run(this, job, verdict, repeatable, now)
    job.running = run
    this.#runs.push(run)
    this.backlog += run.expectedMs
    this.wire.execute(job.plan.definition.sql, job.parameters, run)
    if (!verdict.clean) this.owe('reset')
    // A job that went out on an old reading has the connection alone, and so this is answered before any other runs.
    else if (!this.isHeld && verdict.dependsOnPrograms && watch.isDue(now)) this.readChanges(now)
    // Behind a statement that has the connection alone, the reset can go out in the same write.
    if (!verdict.clean && !this.isHeld && this.#owes === 'reset') this.#reset()
  }

  readChanges(now: number): void {
    this.wire.query(changeCountersSql, this.#host.watch.reading(now, this.#chore()))
  }

  /** It takes no more jobs until it has been reset, or ever. */
  owe(debt: 'reset' | 'close'): void {
    if (this.#owes !== 'close') this.#owes = this.session.setUpSql ? debt : 'close'
    this.#settle()
  }

  /** Keeps the connection for a transaction, whose steps see what the earlier ones left. */
  hold(): void {
    this.#scrub()
    this.isHeld = true
  }

  release(): void {
    if (this.isClosed) return
    const now = performance.now()
    this.isHeld = false
    this.fault = undefined
    this.since = now
    if (this.#owes === 'nothing' && !this.#host.watch.isFresh(now)) this.readChanges(now)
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
    if (!run.verdict.clean && this.#chores > 0 && !this.isHeld) this.#unanswered = run
    else run.deliver()
    this.#settle()
  }

  /** Enforces time limits, and moves the jobs that wait behind a slow one. */
  patrol(now: number): void {
    const first = this.#runs.first
    if (first && now > first.deadline) this.abandon(first.timeOut())
    else if (first && now - this.since > stallMs) this.#stall()
    else if (!first && this.#chores > 0 && now - this.since > Math.max(5000, this.options['db-timeout']))
      this.abandon(databaseUnavailable('The server stopped answering'))
  }

  /** Closes the connection, and has the server stop what it is running. */
  abandon(error: HttpError): void {
    this.#close(error, false)
  }

  #noteError(run: Run, error: ServerError): void {
    const {job} = run
    const failure = toHttpError(error, job?.parameters ?? [])
    const refused = (error.errno === Errno.notReady || error.errno === Errno.tooManyPrepared) && !isSignal(error)
    run.problem = failure
    if (this.isHeld) this.fault ??= failure
    // An error carries no status, and may have left a transaction open.
    else if (run.verdict.clean && !run.verdict.readOnly) this.wire.query(rollbackSql, this.#chore(true))
    if (!refused) return
    this.#host.refused(error)
    if (job && !this.isHeld && !run.isStreaming && (run.repeatable || error.preparing)) this.#move(run, failure)
  }

  #noteStatus(run: Run, status: number, now: number): void {
    const inTransaction = (status & Status.inTransaction) !== 0
    if (this.isHeld && !inTransaction && !run.plan.verdict)
      this.fault ??= run.problem = internalError('The statement ended the transaction that it was a part of')
    const leftState = status & Status.stateChanged || !(status & Status.autocommit) || (inTransaction && !this.isHeld)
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
    for (const run of this.#runs.toArray().slice(from)) this.#move(run, databaseUnavailable('Held up too often'))
  }

  #move(run: Run, error: HttpError): void {
    const {job} = run
    run.job = undefined
    if (job) this.#host.retry(job, error)
  }

  /** Pays what is owed, once nothing is running. */
  #settle(): void {
    if (this.#owes === 'nothing' || this.isClosed || !this.isIdle) return
    if (this.#owes === 'close') this.#close(databaseUnavailable('The connection was closed'), false)
    else this.#reset()
  }

  #scrub(): void {
    if (!this.isPristine && !this.isHeld) this.wire.query(scrubSql, this.#chore())
  }

  #reset(): void {
    this.#owes = 'nothing'
    this.isPristine = true
    this.wire.reset(this.#chore())
    this.wire.query(this.session.setUpSql ?? '', this.#chore())
    this.wire.query(noRowsSql, this.#chore())
    resets.inc()
  }

  /** Receives the reply to one of the gateway's own commands. If that fails, the connection cannot be trusted. */
  #chore(guardsState = false): Receiver {
    this.#chores++
    const end = (): void => {
      if (--this.#chores > 0) return
      this.#unanswered?.deliver()
      this.#unanswered = undefined
      this.#settle()
    }
    return {
      done: status => {
        if (guardsState && (status & Status.stateChanged || !(status & Status.autocommit))) this.owe('reset')
        end()
      },
      failed: error => {
        this.#owes = 'close'
        if (error.errno === Errno.notReady) this.#host.refused(error)
        // What was sent behind a failed scrub may have read another request's leavings.
        for (const run of this.#runs.toArray())
          if (run.verdict.readsResidue) run.problem ??= databaseUnavailable(error.text)
        end()
      },
    }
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
