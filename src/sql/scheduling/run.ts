import type {DatabaseOptions} from '../../config/options/database.js'
import {HttpError, internalError, messageOf} from '../../values/http-error.js'
import type {Verdict} from '../analysis/verdict.js'
import {clientLeft, databaseBusy, timedOut} from '../results/errors.js'
import type {Shaper} from '../results/shaper.js'
import {shapers} from '../results/shapes.js'
import type {ByteBuffer} from '../wire/byte-buffer.js'
import type {Column} from '../wire/columns.js'
import type {Receiver, ServerError} from '../wire/replies.js'
import type {Wire} from '../wire/wire.js'
import {type Job, limitOf, type Plan, type Running} from './job.js'

/** A list is streamed once it passes the first size, in chunks of the second, with the third at most unread. */
const streamFromBytes = 1 << 20
const chunkBytes = 64 << 10
const windowBytes = 512 << 10
/** Below the server's default net_write_timeout. */
const maxPauseMs = 30_000

/** What a run needs of its connection. */
export interface RunHost {
  readonly wire: Wire
  readonly body: ByteBuffer
  readonly options: DatabaseOptions
  readonly isHeld: boolean
  /** Whether the pool can spare this connection for a stream. */
  mayStream(): boolean
  ended(run: Run, status: number, error: ServerError | undefined): void
  abandon(error: HttpError): void
}

/** A job on a connection: it shapes the rows, and streams them if they are many. */
export class Run implements Receiver, Running {
  /** Undefined once the job has moved to another connection, or its stream was cancelled. */
  job: Job | undefined
  readonly plan: Plan
  readonly verdict: Verdict
  /** It is sure to be read-only, so it may share its connection and be sent again. */
  readonly repeatable: boolean
  readonly knownColumns: Column[]
  readonly sentAt: number
  /** What it added to its connection's backlog. */
  readonly expectedMs: number
  deadline: number
  isStreaming = false
  /** Why the result cannot be used. The rest of it is read and dropped. */
  problem: HttpError | undefined = undefined
  readonly #host: RunHost
  readonly #shaper: Shaper
  /** The body's length at which to look at it again. */
  #mark: number
  #unread = 0
  #streamDeadline = 0

  constructor(host: RunHost, job: Job, verdict: Verdict, repeatable: boolean, now: number) {
    const {definition} = job.plan
    this.job = job
    this.plan = job.plan
    this.verdict = verdict
    this.repeatable = repeatable
    this.knownColumns = job.plan.columns
    this.sentAt = now
    this.expectedMs = job.plan.isQuick ? job.plan.cost : 0
    this.deadline = now + limitOf(definition.timeout ?? host.options['db-timeout'])
    this.#host = host
    this.#shaper = shapers[definition.shape](host.body, definition)
    this.#mark = Math.min(streamFromBytes, host.options['db-max-result-size'])
  }

  startSet(columns: Column[]): void {
    if (this.job && !this.problem) this.#shaper.startSet(columns)
  }

  row(bytes: Buffer, start: number): void {
    if (!this.job || this.problem) return
    try {
      this.#shaper.row(bytes, start)
      if (this.#host.body.length > this.#mark) this.#overflow(this.job)
    } catch (error) {
      this.#spoil(error)
    }
  }

  done(status: number): void {
    this.#end(status, undefined)
  }

  failed(error: ServerError): void {
    this.#end(0, error)
  }

  /** Answers the job with its result, or with why that cannot be used. */
  deliver(): void {
    const {body} = this.#host
    let hasBody = false
    try {
      hasBody = this.job !== undefined && !this.problem && this.#shaper.finish()
    } catch (error) {
      this.#spoil(error)
    }
    if (this.problem) this.job?.fail(this.problem)
    else if (!this.isStreaming) this.job?.succeed(hasBody ? body : undefined, this.#shaper.type)
    else if (this.job) {
      this.job.owner.streamed?.(this.job, body)
      this.job.succeed()
    }
    body.clear()
  }

  /** Only a stream is cancelled: any other statement that has started runs to its end. */
  cancel(): void {
    const {job} = this
    if (!this.isStreaming || !job) return
    this.job = undefined
    job.fail(clientLeft())
    this.#dropRest()
  }

  consumed(bytes: number): void {
    this.#unread -= bytes
    if (this.#unread >= windowBytes || !this.job || this.problem) return
    this.deadline = this.#streamDeadline
    this.#host.wire.resume()
  }

  timeOut(): HttpError {
    if (this.problem) return this.problem
    return timedOut(
      this.isStreaming ? 'The stream took too long, or its client stopped reading' : 'The statement timed out',
    )
  }

  #end(status: number, error: ServerError | undefined): void {
    if (this.job) this.job.running = undefined
    if (this.isStreaming) this.#host.wire.resume()
    this.#host.ended(this, status, error)
  }

  #spoil(error: unknown): void {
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
    const {body, wire} = this.#host
    if (!this.isStreaming && !this.#startStream()) return
    this.#unread += body.length
    job.owner.streamed?.(job, body)
    if (this.#unread < windowBytes) return
    wire.pause()
    this.deadline = Math.min(this.#streamDeadline, performance.now() + maxPauseMs)
  }

  #startStream(): boolean {
    const {body, options, isHeld} = this.#host
    const {streams, shape} = this.plan.definition
    if (!streams || isHeld || (shape !== 'list' && shape !== 'hlist')) {
      this.#mark = options['db-max-result-size']
      if (body.length <= this.#mark) return false
      this.problem = internalError(`The result is larger than db-max-result-size, ${this.#mark} bytes`)
    } else if (!this.#host.mayStream()) this.problem = databaseBusy('Too many results are being streamed')
    if (this.problem) {
      this.#dropRest()
      return false
    }
    this.isStreaming = true
    this.plan.stalled()
    this.#mark = chunkBytes
    this.deadline = this.#streamDeadline = performance.now() + limitOf(options['db-stream-timeout'])
    return true
  }
}
