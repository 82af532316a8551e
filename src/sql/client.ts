import {type MessagePort, receiveMessageOnPort} from 'node:worker_threads'
import {clientLeft, type HttpError, internalError} from '../base/errors/http-error.js'
import type {Caller, Database, Parameter, SqlResult, Statement, StatementDefinition, Transaction} from './api.js'
import {counted, Link} from './link.js'
import {type PoolMessage, RequestKind} from './messages.js'
import {databaseBusy, threadStopped, tooLarge} from './results/errors.js'

/** Callers are polled, since a listener for each statement would cost more. */
const abortPollMs = 50
const maxQueuedBytes = 64 << 20
/** The protocol counts them in two bytes. */
const maxParameters = 65_535

/** This thread's way to the SQL threads. `port` is from the pool's `link`. */
export function connectDatabase(port: MessagePort): Database & {close(): void} {
  return new Client(port)
}

/** In one order, so that equal definitions have equal JSON. The compiler refuses a copy that leaves a member out. */
function copyOf(given: StatementDefinition): StatementDefinition {
  const copy = {
    sql: given.sql,
    shape: given.shape,
    fields: given.fields,
    encoding: given.encoding,
    format: given.format,
    takesOut: given.takesOut,
    label: given.label,
    timeout: given.timeout,
    clean: given.clean,
    accountsDb: given.accountsDb,
    replica: given.replica,
    streams: given.streams,
    typed: given.typed,
    layout: given.layout,
    refusedWarnings: given.refusedWarnings,
  }
  return copy satisfies Record<keyof StatementDefinition, unknown>
}

class Client implements Database {
  readonly #port: MessagePort
  readonly #statements = new Map<string, Statement>()
  #links: Link[] = []
  #queueSize = 0
  #abortPoll: NodeJS.Timeout | undefined

  constructor(port: MessagePort) {
    this.#port = port
    // The pool has already sent a channel to each thread, and a statement may run before the next turn.
    for (let next = receiveMessageOnPort(port); next; next = receiveMessageOnPort(port)) this.#receive(next.message)
    port.on('message', (message: PoolMessage) => this.#receive(message))
  }

  prepare(given: StatementDefinition): Statement {
    const definition = copyOf(given)
    const key = JSON.stringify(definition)
    const number = this.#statements.size
    const statement = this.#statements.get(key) ?? {
      run: (parameters: Parameter[], caller: Caller, form?: string, layout?: string) =>
        this.#run(number, definition, parameters, caller, form, layout),
    }
    this.#statements.set(key, statement)
    return statement
  }

  async begin(caller: Caller): Promise<Transaction> {
    const link = this.#choose()
    const refusal = this.#refusal(link, caller, 0)
    if (refusal || !link) throw refusal
    let id = 0
    await new Promise((resolve, reject) => {
      id = link.open({resolve, reject, caller, bytes: 0, stream: undefined})
      link.send(RequestKind.begin, id, 0, 0, 0)
    })
    const transaction = new OpenTransaction(link, id)
    if (caller.aborted) {
      await transaction.rollback()
      throw clientLeft()
    }
    caller.onAbort?.(() => void transaction.rollback())
    return transaction
  }

  close(): void {
    clearInterval(this.#abortPoll)
    this.#port.close()
    for (const link of this.#links) link.close()
  }

  #receive(message: PoolMessage): void {
    if ('queueSize' in message) this.#queueSize = message.queueSize
    else {
      const link: Link = new Link(message.port, () => {
        this.#links = this.#links.filter(other => other !== link)
      })
      this.#links.push(link)
    }
  }

  #run(
    number: number,
    definition: StatementDefinition,
    values: Parameter[],
    caller: Caller,
    form: string | undefined,
    layout: string | undefined,
  ): Promise<SqlResult> {
    if (values.length > maxParameters)
      return Promise.reject(counted(tooLarge(`The statement has more than ${maxParameters} parameters`)))
    const transaction = caller.transaction as OpenTransaction | undefined
    const link = transaction ? transaction.link : this.#choose()
    let hasViews = false
    let bytes = form === undefined ? 0 : form.length + (layout?.length ?? 0) + 8 * values.length
    for (const value of values) {
      if (typeof value === 'string') bytes += value.length
      else if (value instanceof Uint8Array) {
        bytes += value.length
        hasViews ||= value.length < value.buffer.byteLength
      }
    }
    // Cloning a view copies the whole of its buffer.
    const parameters = hasViews
      ? values.map(value => (value instanceof Uint8Array ? new Uint8Array(value) : value))
      : values
    const refusal = this.#refusal(link, caller, bytes)
    if (refusal || !link) return Promise.reject(refusal)
    return new Promise((resolve, reject) => {
      link.define(number, definition)
      const id = link.open({resolve, reject, caller, bytes, stream: undefined})
      if (form === undefined || form === definition.sql)
        link.send(RequestKind.run, id, number, transaction?.id ?? 0, parameters)
      else link.sendForm(id, number, transaction?.id ?? 0, [form, parameters, layout])
    })
  }

  /** One turn's statements go to one thread, the least busy, so that they travel and are batched together. */
  #choose(): Link | undefined {
    let best: Link | undefined
    for (const link of this.#links) {
      if (link.isFilling) return link
      if (!best || link.calls.size < best.calls.size) best = link
    }
    return best
  }

  #refusal(link: Link | undefined, caller: Caller, bytes: number): HttpError | undefined {
    if (caller.aborted) return clientLeft()
    if (!link || link.isClosed) return counted(threadStopped())
    this.#abortPoll ??= setInterval(() => this.#cancelAborted(), abortPollMs).unref()
    let calls = 0
    let queuedBytes = 0
    for (const each of this.#links) {
      calls += each.calls.size
      queuedBytes += each.bytes
    }
    // A transaction that has its connection is let finish.
    if (caller.transaction) return undefined
    if (calls >= this.#queueSize) return counted(databaseBusy('The queue is full; see db-queue-size'))
    if (queuedBytes > 0 && bytes > 1024 && queuedBytes + bytes > maxQueuedBytes)
      return counted(databaseBusy('The queue holds too many bytes of parameters'))
    return undefined
  }

  #cancelAborted(): void {
    for (const link of this.#links) link.cancelAborted()
    if (this.#links.some(link => link.calls.size > 0)) return
    clearInterval(this.#abortPoll)
    this.#abortPoll = undefined
  }
}

class OpenTransaction implements Transaction {
  readonly link: Link
  readonly id: number
  #ended = false

  constructor(link: Link, id: number) {
    this.link = link
    this.id = id
  }

  async commit(): Promise<void> {
    await this.#end(RequestKind.commit)
  }

  async rollback(): Promise<void> {
    await this.#end(RequestKind.rollback).catch(() => {})
  }

  #end(kind: typeof RequestKind.commit | typeof RequestKind.rollback): Promise<unknown> {
    if (this.#ended) return Promise.reject(internalError('The transaction has ended'))
    this.#ended = true
    if (this.link.isClosed) return Promise.reject(threadStopped())
    return new Promise((resolve, reject) => {
      const call = this.link.open({resolve, reject, caller: undefined, bytes: 0, stream: undefined})
      this.link.send(kind, call, 0, this.id, 0)
    })
  }
}
