import type {MessagePort} from 'node:worker_threads'
import {clientLeft, type HttpError, internalError, toPlainError} from '../base/errors/http-error.js'
import type {Parameter, StatementDefinition} from './api.js'
import {CallTable} from './call-table.js'
import {type FormCall, isKeptForm, ReplyKind, RequestKind, requestWidth, type SqlReply} from './messages.js'
import {databaseBusy} from './results/errors.js'
import type {Cluster} from './scheduling/cluster.js'
import {FormPlans} from './scheduling/forms.js'
import {Job, type JobOwner, Plan} from './scheduling/job.js'
import {TransactionRunner} from './scheduling/transaction.js'
import {ByteBuffer} from './wire/byte-buffer.js'

/** A larger body travels in a buffer of its own. */
const maxSliceBytes = 32 << 10
/** A larger reply is written as bytes, with backpressure. */
const maxStringBytes = 64 << 10
/** While statements queue for connections, their replies gather this long, which wakes the HTTP thread less often. */
const gatherMs = 2

/** Every client's equal statements share what has been learnt of them. */
const plans = new Map<string, Plan>()
const forms = new FormPlans()

/** A SQL thread's end of the port to one client thread. */
export class Channel implements JobOwner {
  readonly #port: MessagePort
  readonly #cluster: () => Cluster
  readonly #plans: Plan[] = []
  readonly #lastForms: Plan[] = []
  readonly #jobs = new CallTable<Job>()
  readonly #transactions = new Map<number, TransactionRunner>()
  readonly #slices = new ByteBuffer(1 << 20)
  #replies: unknown[] = []
  #transfers: ArrayBuffer[] = []

  constructor(port: MessagePort, cluster: () => Cluster) {
    this.#port = port
    this.#cluster = cluster
    port.on('message', (requests: unknown[]) => this.#receive(requests))
    port.on('close', () => {
      for (const id of this.#jobs.numbers()) this.#cancel(id)
      for (const transaction of this.#transactions.values()) void transaction.abort()
    })
  }

  succeeded({id, plan}: Job, body: ByteBuffer | undefined, type: string | undefined, out: string | undefined): void {
    this.#jobs.take(id)
    if (out !== undefined) this.#reply(ReplyKind.out, id, out, 0)
    if (!body) this.#reply(ReplyKind.empty, id, 0, 0)
    // A string crosses more cheaply than a buffer, and is freed sooner. Other text would have to be encoded again.
    else if (type === undefined && body.length <= maxStringBytes && plan.definition.shape !== 'binary' && body.isAscii)
      this.#reply(ReplyKind.body, id, body.toString(), undefined)
    else if (type !== undefined || body.length > maxSliceBytes)
      this.#reply(ReplyKind.body, id, this.#transfer(body), type)
    else {
      this.#reply(ReplyKind.slice, id, this.#slices.length, body.length)
      this.#slices.append(body.bytes, 0, body.length)
    }
  }

  failed({id}: Job, error: HttpError): void {
    this.#jobs.take(id)
    // If the job was to begin a transaction, the client has none to end.
    this.#transactions.delete(id)
    this.#reply(ReplyKind.failed, id, toPlainError(error), 0)
  }

  streamed({id}: Job, body: ByteBuffer): void {
    this.#reply(ReplyKind.chunk, id, this.#transfer(body), undefined)
  }

  #receive(requests: unknown[]): void {
    const now = performance.now()
    for (let at = 0; at < requests.length; at += requestWidth) {
      const kind = requests[at]
      const id = requests[at + 1] as number
      const subject = requests[at + 2]
      const transaction = requests[at + 3] as number
      if (kind === RequestKind.run)
        this.#run(id, this.#plans[subject as number] as Plan, transaction, requests[at + 4] as Parameter[], now)
      else if (kind === RequestKind.runLastForm)
        this.#run(id, this.#lastForms[subject as number] as Plan, transaction, requests[at + 4] as Parameter[], now)
      else if (kind === RequestKind.runForm) {
        const [sql, parameters, layout] = requests[at + 4] as FormCall
        const plan = forms.of(this.#plans[subject as number] as Plan, sql, layout)
        if (isKeptForm(sql, layout)) this.#lastForms[subject as number] = plan
        this.#run(id, plan, transaction, parameters, now)
      } else if (kind === RequestKind.define) this.#define(id, subject as StatementDefinition)
      else if (kind === RequestKind.consumed) this.#jobs.get(id)?.running?.consumed(subject as number)
      else if (kind === RequestKind.cancel) this.#cancel(id)
      else if (kind === RequestKind.begin) this.#begin(id, now)
      else this.#end(id, transaction, kind === RequestKind.commit)
    }
  }

  #define(statement: number, definition: StatementDefinition): void {
    const key = JSON.stringify(definition)
    const plan = plans.get(key) ?? new Plan(definition)
    plans.set(key, plan)
    this.#plans[statement] = plan
  }

  #run(id: number, plan: Plan, transactionId: number, parameters: Parameter[], now: number): void {
    const job = new Job(id, plan, parameters, this)
    const transaction = this.#transactions.get(transactionId)
    const {format} = plan.definition
    if (!plan.parameterCounts.includes(parameters.length))
      job.fail(internalError(`The SQL has ${plan.parameterCounts[0]} places for ${parameters.length} parameters`))
    // A reload reaches the threads one by one, and times would be read and bound by the wrong offset.
    else if (format && format['db-time-zone'] !== (transaction?.cluster ?? this.#cluster()).options['db-time-zone'])
      job.fail(databaseBusy('A reload has changed db-time-zone'))
    else if (plan.shapeFault) job.fail(internalError(plan.shapeFault))
    else if (transaction) transaction.run(id, plan, parameters, this)
    else if (transactionId) job.fail(internalError('The transaction has ended'))
    else {
      this.#jobs.add(id, job)
      this.#cluster().submit(job, now)
    }
  }

  #cancel(id: number): void {
    const job = this.#jobs.get(id)
    if (job?.running) job.running.cancel()
    else job?.fail(clientLeft())
  }

  #begin(id: number, now: number): void {
    const transaction = new TransactionRunner(id, this, this.#cluster())
    this.#transactions.set(id, transaction)
    this.#jobs.add(id, transaction.opening)
    this.#cluster().submit(transaction.opening, now)
  }

  #end(id: number, transactionId: number, commits: boolean): void {
    const transaction = this.#transactions.get(transactionId)
    this.#transactions.delete(transactionId)
    if (!transaction) this.#reply(ReplyKind.failed, id, toPlainError(internalError('The transaction has ended')), 0)
    else if (commits) transaction.commit(id, this)
    else void transaction.abort().then(() => this.#reply(ReplyKind.empty, id, 0, 0))
  }

  #transfer(body: ByteBuffer): Uint8Array {
    const bytes = body.take()
    this.#transfers.push(bytes.buffer)
    return bytes
  }

  #reply(...reply: SqlReply): void {
    if (this.#replies.length === 0) {
      // A transaction holds its locks while its replies wait.
      if (this.#transactions.size === 0 && this.#cluster().isSaturated) setTimeout(this.#flush, gatherMs)
      else setImmediate(this.#flush)
    }
    this.#replies.push(reply[0], reply[1], reply[2], reply[3])
  }

  readonly #flush = (): void => {
    this.#replies.push(this.#slices.length > 0 ? this.#transfer(this.#slices).buffer : undefined)
    this.#port.postMessage(this.#replies, this.#transfers)
    this.#replies = []
    this.#transfers = []
  }
}
