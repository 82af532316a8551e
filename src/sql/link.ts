import type {MessagePort} from 'node:worker_threads'
import {HttpError, type PlainError} from '../base/errors/http-error.js'
import type {Reason} from '../base/errors/reasons.js'
import {counter} from '../base/observe/metrics.js'
import type {Caller, SqlResult, StatementDefinition} from './api.js'
import {CallTable} from './call-table.js'
import {ChunkStream} from './chunk-stream.js'
import {type FormCall, isKeptForm, ReplyKind, RequestKind, replyWidth, type SqlRequest} from './messages.js'
import {threadStopped} from './results/errors.js'

const errors = counter(
  'sql_errors_total',
  'Statements that failed, by kind: busy, unavailable, conflict, timeout, error (5xx), or rejected (4xx, less 404)',
  ['kind'],
)

export interface PendingCall {
  resolve(result: SqlResult): void
  reject(error: HttpError): void
  /** Undefined once it has been cancelled, and for calls that cannot be. */
  caller: Caller | undefined
  /** The size of its parameters. */
  bytes: number
  stream: ChunkStream | undefined
}

/** By reason, since a SIGNAL may have any status. */
const kinds: Partial<Record<Reason, string>> = {
  'database-busy': 'busy',
  'database-unavailable': 'unavailable',
  'database-timeout': 'timeout',
  conflict: 'conflict',
}

/** Counts a failure, and gives it back. */
export function counted(error: HttpError): HttpError {
  const {status, reason} = error
  if (reason !== 'not-found' && reason !== 'client-left')
    errors.inc({kind: kinds[reason] ?? (status >= 500 ? 'error' : 'rejected')})
  return error
}

/** A client thread's end of the port to one SQL thread. */
export class Link {
  readonly calls = new CallTable<PendingCall>()
  /** The size of the parameters of all its calls. */
  bytes = 0
  isClosed = false
  readonly #port: MessagePort
  readonly #defined: boolean[] = []
  readonly #lastForms: ({sql: string; layout: string | undefined} | undefined)[] = []
  #requests: unknown[] = []
  #lastCall = 0

  constructor(port: MessagePort, onClose: () => void) {
    this.#port = port
    port.on('message', (replies: unknown[]) => this.#receive(replies))
    port.on('close', () => {
      this.isClosed = true
      onClose()
      for (const id of this.calls.numbers()) this.#fail(id, threadStopped())
    })
  }

  /** It has a batch that goes out at the end of this turn. */
  get isFilling(): boolean {
    return this.#requests.length > 0
  }

  define(statement: number, definition: StatementDefinition): void {
    if (this.#defined[statement]) return
    this.#defined[statement] = true
    this.send(RequestKind.define, statement, definition, 0, 0)
  }

  /** Returns the number that the call's request must carry. */
  open(call: PendingCall): number {
    // Numbers stay small enough to be held, and cloned, as integers.
    this.#lastCall = (this.#lastCall % 0x3fffffff) + 1
    this.calls.add(this.#lastCall, call)
    this.bytes += call.bytes
    return this.#lastCall
  }

  send(...request: SqlRequest): void {
    if (this.#requests.length === 0) setImmediate(this.#flush)
    this.#requests.push(request[0], request[1], request[2], request[3], request[4])
  }

  sendForm(call: number, statement: number, transaction: number, form: FormCall): void {
    const [sql, parameters, layout] = form
    const last = this.#lastForms[statement]
    if (last?.sql === sql && last.layout === layout)
      this.send(RequestKind.runLastForm, call, statement, transaction, parameters)
    else {
      if (isKeptForm(sql, layout)) this.#lastForms[statement] = {sql, layout}
      this.send(RequestKind.runForm, call, statement, transaction, form)
    }
  }

  cancelAborted(): void {
    for (const id of this.calls.numbers()) {
      const call = this.calls.get(id)
      if (!call?.caller?.aborted) continue
      call.caller = undefined
      this.send(RequestKind.cancel, id, 0, 0, 0)
    }
  }

  close(): void {
    this.#port.close()
  }

  readonly #flush = (): void => {
    this.#port.postMessage(this.#requests)
    this.#requests = []
  }

  #receive(replies: unknown[]): void {
    const slices = replies.pop() as ArrayBuffer | undefined
    /** It comes just before its result. */
    let out: string | undefined
    for (let at = 0; at < replies.length; at += replyWidth) {
      const kind = replies[at]
      const id = replies[at + 1] as number
      const first = replies[at + 2]
      const second = replies[at + 3]
      if (kind === ReplyKind.slice)
        this.#succeed(id, {body: new Uint8Array(slices ?? new ArrayBuffer(0), first as number, second as number), out})
      else if (kind === ReplyKind.empty) this.#succeed(id, {out})
      else if (kind === ReplyKind.body)
        this.#succeed(id, {body: first as SqlResult['body'], type: second as string | undefined, out})
      else if (kind === ReplyKind.chunk) this.#stream(id, first as Uint8Array)
      else if (kind === ReplyKind.failed) this.#fail(id, new HttpError(...(first as PlainError)))
      out = kind === ReplyKind.out ? (first as string) : undefined
    }
  }

  #take(id: number): PendingCall | undefined {
    const call = this.calls.take(id)
    this.bytes -= call?.bytes ?? 0
    return call
  }

  #succeed(id: number, result: SqlResult): void {
    const call = this.#take(id)
    if (call?.stream) call.stream.end()
    else call?.resolve(result)
  }

  #fail(id: number, error: HttpError): void {
    const call = this.#take(id)
    counted(error)
    if (call?.stream) call.stream.end(error)
    else call?.reject(error)
  }

  #stream(id: number, chunk: Uint8Array): void {
    const call = this.calls.get(id)
    if (call && !call.stream) {
      call.stream = new ChunkStream({
        consumed: bytes => this.send(RequestKind.consumed, id, bytes, 0, 0),
        cancel: () => this.send(RequestKind.cancel, id, 0, 0, 0),
      })
      call.resolve({stream: call.stream})
      // A caller who left while the statement ran was too early to cancel a stream.
      if (!call.caller) this.send(RequestKind.cancel, id, 0, 0, 0)
    }
    call?.stream?.push(chunk)
  }
}
