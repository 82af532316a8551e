import {clientLeft, HttpError, internalError, messageOf} from '../../base/errors/http-error.js'
import type {DatabaseOptions} from '../../config/options/database.js'
import type {Verdict} from '../analysis/verdict.js'
import {databaseBusy, isConflict, timedOut} from '../results/errors.js'
import type {Shaper, Write} from '../results/shaper.js'
import {shapers} from '../results/shapes.js'
import type {Column} from '../wire/columns.js'
import {OutcomeFlag} from '../wire/outcome.js'
import type {ServerError} from '../wire/replies.js'
import type {Wire} from '../wire/wire.js'
import {type Conflict, type Job, limitOf, type Plan, type Running} from './job.js'
import type {ResultReceiver} from './sending.js'
import {giveBack, takeBody} from './spare-bodies.js'

/** A list is streamed once it passes the first size, in chunks of the second, with the third at most unread. */
const streamFromBytes = 1 << 20
const chunkBytes = 64 << 10
const windowBytes = 512 << 10
/** A batch holds all its results until it ends, so a larger one has its statement run alone. */
const maxSharedBytes = 256 << 10

/** What a run needs of its connection. */
export interface RunHost {
  readonly wire: Wire
  readonly options: DatabaseOptions
  readonly isHeld: boolean
  /** Whether the pool can spare this connection for a stream. */
  mayStream(): boolean
  ended(run: JobRun): void
  splitBatch(): void
  abandon(error: HttpError): void
}

/** A job on a connection: it shapes the rows, and streams them if they are many. */
export class JobRun implements ResultReceiver, Running {
  /** Undefined once the job has moved to another connection, or its stream was cancelled. */
  job: Job | undefined
  readonly plan: Plan
  readonly verdict: Verdict
  /** It is in a batch. */
  readonly isShared: boolean
  readonly knownColumns: Column[]
  readonly sentAt: number
  deadline: number
  isStreaming = false
  /** Its client has left. */
  isUnwanted = false
  /** Why the result cannot be used. The rest of it is read and dropped. */
  problem: HttpError | undefined = undefined
  /** How it ended: with `OutcomeFlag` bits, or an error. */
  outcome = 0
  error: ServerError | undefined = undefined
  readonly #host: RunHost
  readonly #body = takeBody()
  readonly #shaper: Shaper
  /** The body's length at which to look at it again. */
  #mark: number
  #unread = 0
  #out: string | undefined = undefined
  #onEnd: (() => void) | undefined = undefined

  constructor(host: RunHost, job: Job, verdict: Verdict, isShared: boolean, now: number) {
    const {definition} = job.plan
    this.job = job
    this.plan = job.plan
    this.verdict = verdict
    this.isShared = isShared
    this.knownColumns = job.plan.columns
    this.sentAt = now
    this.deadline = job.rerun?.deadline ?? now + limitOf(definition.timeout ?? host.options['db-timeout'])
    this.#host = host
    this.#shaper = shapers[definition.shape](this.#body, definition)
    this.#mark = Math.min(isShared ? maxSharedBytes : streamFromBytes, host.options['db-max-result-size'])
  }

  /** Its result may hold a value that the server has cut short, which only its warnings would tell. */
  get mayBeCut(): boolean {
    return (this.outcome & OutcomeFlag.warned) !== 0 && this.plan.heedsWarnings
  }

  /** Never resolves if the connection is closed first. */
  ended(): Promise<void> {
    return new Promise(resolve => {
      this.#onEnd = resolve
    })
  }

  startSet(columns: Column[]): void {
    if (this.job && !this.problem) this.#shaper.startSet(columns)
  }

  row(bytes: Buffer, start: number): void {
    if (!this.job || this.problem) return
    try {
      this.#shaper.row(bytes, start)
      if (this.#body.length > this.#mark) this.#overflow(this.job)
    } catch (error) {
      this.#setProblem(error)
    }
  }

  summarize(write: Write): void {
    this.#shaper.summarize?.(write)
  }

  takeOut(write: () => string): void {
    if (!this.job || this.problem) return
    try {
      this.#out = write()
    } catch (error) {
      this.#setProblem(error)
    }
  }

  done(outcome: number): void {
    this.outcome = outcome
    this.#end()
  }

  failed(error: ServerError): void {
    this.error = error
    this.#end()
  }

  /** Answers the job with its result, or with why that cannot be used. */
  deliver(): void {
    const body = this.#body
    let hasBody = false
    if (body.length > maxSharedBytes) this.plan.keepAlone(performance.now())
    try {
      hasBody = this.job !== undefined && !this.problem && this.#shaper.finish()
    } catch (error) {
      this.#setProblem(error)
    }
    if (this.problem) this.job?.fail(this.problem)
    else if (!this.isStreaming)
      this.job?.succeed(hasBody ? body : undefined, this.#shaper.type, this.#out ?? this.#shaper.out)
    else if (this.job) {
      this.job.owner.streamed?.(this.job, body)
      this.job.succeed()
    }
    giveBack(body)
  }

  /** A stream ends at once. Any other statement goes on, until `UnwantedReads` finds that it may be killed. */
  cancel(): void {
    const {job} = this
    this.isUnwanted = true
    if (job) job.isUnwanted = true
    if (!this.isStreaming || !job) return
    this.job = undefined
    job.fail(clientLeft())
    this.#dropRest()
  }

  consumed(bytes: number): void {
    this.#unread -= bytes
    if (this.#unread < windowBytes && this.job && !this.problem) this.#host.wire.resume()
  }

  /** Undefined unless it lost to another transaction. */
  conflict(warnings: number[]): Conflict | undefined {
    const {error, sentAt, deadline} = this
    return error && isConflict(error) ? {error, warnings, tookMs: performance.now() - sentAt, deadline} : undefined
  }

  timeOut(): HttpError {
    if (this.problem) return this.problem
    return timedOut(this.isStreaming ? 'The stream took longer than db-stream-timeout' : 'The statement timed out')
  }

  #end(): void {
    if (this.job) this.job.running = undefined
    if (this.isStreaming) this.#host.wire.resume()
    this.#host.ended(this)
    this.#onEnd?.()
  }

  #setProblem(error: unknown): void {
    this.problem = error instanceof HttpError ? error : internalError(messageOf(error))
  }

  /** Reading on takes long, but a statement that writes must not be cut short. */
  #dropRest(): void {
    if ((this.verdict.readOnly || this.plan.isSelect) && !this.#host.isHeld) this.#host.abandon(this.timeOut())
    else if (this.isStreaming) {
      this.deadline = performance.now() + limitOf(this.plan.definition.timeout ?? this.#host.options['db-timeout'])
      this.#host.wire.resume()
    }
  }

  #overflow(job: Job): void {
    if (this.isShared) {
      job.runsAlone = true
      this.plan.keepAlone(performance.now())
      this.#host.splitBatch()
    } else if (this.isStreaming || this.#startStream()) {
      this.#unread += this.#body.length
      job.owner.streamed?.(job, this.#body)
      if (this.#unread >= windowBytes) this.#host.wire.pause()
    }
  }

  #startStream(): boolean {
    const {options, isHeld} = this.#host
    const {streams, shape} = this.plan.definition
    if (!streams || isHeld || (shape !== 'list' && shape !== 'hlist')) {
      this.#mark = options['db-max-result-size']
      if (this.#body.length <= this.#mark) return false
      this.problem = internalError(`The result is larger than db-max-result-size, ${this.#mark} bytes`)
    } else if (!this.#host.mayStream()) this.problem = databaseBusy('Too many results are being streamed')
    if (this.problem) {
      this.#dropRest()
      return false
    }
    this.isStreaming = true
    this.plan.stalled()
    this.#mark = chunkBytes
    this.deadline = performance.now() + limitOf(options['db-stream-timeout'])
    return true
  }
}
