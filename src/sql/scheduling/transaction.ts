import {type HttpError, internalError} from '../../base/errors/http-error.js'
import {unknownVerdict} from '../analysis/verdict.js'
import type {Verdicts} from '../analysis/verdicts.js'
import type {Parameter} from '../api.js'
import {rollbackSql} from '../isolation/probe.js'
import {databaseBusy, timedOut, tooLarge} from '../results/errors.js'
import {endTransaction, runInTransaction} from './alone.js'
import type {Cluster} from './cluster.js'
import {wasUndone} from './conflicts.js'
import type {PooledConnection} from './connection.js'
import {OpeningJob} from './dispatcher.js'
import {type Conflict, Job, type JobOwner, ownPlan, type Plan} from './job.js'

const begin = ownPlan('START TRANSACTION', 'ok')
const commit = ownPlan('COMMIT AND NO CHAIN NO RELEASE', 'ok')
const rollback = ownPlan(rollbackSql, 'ok')

/** Holds one connection, and runs its statements on it one after another. */
export class TransactionRunner {
  /** The job that starts it, for the owner to cancel while it waits. */
  readonly opening: Job
  readonly cluster: Cluster
  #held: {connection: PooledConnection; verdicts: Verdicts} | undefined
  /** Why no more statements can run. */
  #ended: HttpError | undefined
  #timer: NodeJS.Timeout | undefined
  #lastStatement: Promise<unknown>

  constructor(id: number, owner: JobOwner, cluster: Cluster) {
    this.cluster = cluster
    const {watcher, finished} = watch(owner)
    this.opening = new OpeningJob(id, begin, watcher, (connection, verdicts) => this.#hold(connection, verdicts))
    this.#lastStatement = finished.then(error => error && this.abort(error))
  }

  #hold(connection: PooledConnection, verdicts: Verdicts): void {
    this.#held = {connection, verdicts}
    const limit = this.cluster.options['db-transaction-timeout']
    if (limit > 0) this.#timer = setTimeout(() => this.abort(timedOut('The transaction timed out')), limit)
  }

  run(id: number, plan: Plan, parameters: Parameter[], owner: JobOwner): void {
    const {watcher, finished} = watch({
      succeeded: (...outcome) => owner.succeeded(...outcome),
      // A conflict is reported once it is known what became of the transaction.
      failed: (job, error) => job.conflict ?? owner.failed(job, error),
    })
    this.#lastStatement = this.#lastStatement.then(async () => {
      if (!plan.verdict) await this.#held?.verdicts.awaitFirst(plan.definition)
      const job = new Job(id, plan, parameters, watcher)
      this.#start(job)
      const error = await finished
      if (error && job.conflict) return owner.failed(job, await this.#lose(plan, job.conflict, error))
      const connection = plan === commit && !error && this.#release(internalError('The transaction has ended'))
      if (connection) void endTransaction(connection)
      // Finding no row is the one failure that a later statement may go on from.
      else if (error && (error.status !== 404 || this.#held?.connection.fault)) await this.abort(error)
    })
  }

  commit(id: number, owner: JobOwner): void {
    this.run(id, commit, [], owner)
  }

  /** Rolls back, at once. Later statements fail with `reason`. */
  async abort(reason: HttpError = databaseBusy('The transaction was rolled back')): Promise<void> {
    const connection = this.#release(reason)
    if (!connection) return
    if (connection.depth > 0 || connection.isClosed) return connection.abandon(reason)
    const {watcher, finished} = watch()
    void runInTransaction(connection, new Job(0, rollback, [], watcher), unknownVerdict)
    if (await finished) connection.abandon(reason)
    else void endTransaction(connection)
  }

  /** The connection is let go first, since reading the catalog may need it. */
  async #lose(plan: Plan, conflict: Conflict, error: HttpError): Promise<HttpError> {
    const verdicts = this.#held?.verdicts
    await this.abort(error)
    if (verdicts && (await wasUndone(plan, conflict, true, verdicts))) error.extras.isRolledBack = true
    return error
  }

  #start(job: Job): void {
    const held = this.#held
    const fault = this.#ended ?? held?.connection.fault
    if (fault || !held) {
      job.fail(fault ?? internalError('The transaction has not begun'))
      return
    }
    const verdict = job.plan.verdict ?? held.verdicts.of(job.plan.definition, performance.now())
    if (!job.fits(held.connection.raw.maxCommandBytes)) job.fail(tooLarge())
    else if (!verdict.transacts) void runInTransaction(held.connection, job, verdict)
    else {
      // It may have been fixed since it was read.
      held.verdicts.invalidate(job.plan.definition)
      job.fail(internalError('The statement has a transaction of its own, so it cannot be part of another'))
    }
  }

  #release(reason: HttpError): PooledConnection | undefined {
    const connection = this.#held?.connection
    clearTimeout(this.#timer)
    this.#held = undefined
    this.#ended ??= reason
    return connection
  }
}

/** An owner that passes a job's outcome on, with a promise of its error, if any. */
function watch(owner?: JobOwner): {watcher: JobOwner; finished: Promise<HttpError | undefined>} {
  let finish: (error?: HttpError) => void = () => {}
  const finished = new Promise<HttpError | undefined>(resolve => {
    finish = resolve
  })
  const watcher: JobOwner = {
    succeeded(...outcome) {
      owner?.succeeded(...outcome)
      finish()
    },
    failed(job, error) {
      owner?.failed(job, error)
      finish(error)
    },
  }
  return {watcher, finished}
}
