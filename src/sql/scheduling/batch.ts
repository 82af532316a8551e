import type {Source} from '../analysis/catalog.js'
import type {Verdict} from '../analysis/verdict.js'
import type {Coverage} from '../isolation/coverage.js'
import {batched} from '../metrics.js'
import {Errno, isConflict} from '../results/errors.js'
import {OutcomeFlag} from '../wire/outcome.js'
import type {PooledConnection} from './connection.js'
import type {Job} from './job.js'
import type {JobRun} from './run.js'

export const minBatchSize = 2
/** Several small batches keep the server and the gateway at work at once, where a large one has them take turns. */
const maxBatchSize = 16
const maxBatchMs = 4

/**
 * Quick reads that are sent together, on a connection that the server holds to reading. No reply leaves until the server
 * has said that none of them left state. If one did, they run again apart, which does no harm.
 */
export class Batch {
  readonly connection: PooledConnection
  readonly #probeSql: string
  readonly #runs: JobRun[] = []
  #expectedMs = 0

  constructor(connection: PooledConnection, coverage: Coverage, now: number) {
    this.connection = connection
    connection.begin('batch', now)
    connection.state.begin('read', false)
    this.#probeSql = connection.state.prepareProbe(coverage, true)
  }

  get isFull(): boolean {
    return this.#runs.length >= maxBatchSize || (this.#runs.length >= minBatchSize && this.#expectedMs >= maxBatchMs)
  }

  add(job: Job, verdict: Verdict, now: number): void {
    this.#runs.push(this.connection.send(job, verdict, now))
    this.#expectedMs += job.plan.cost
  }

  /** Sends the checks behind its statements, and answers them. */
  async close(): Promise<void> {
    const {connection} = this
    const {state, host} = connection
    batched.inc(this.#runs.length)
    const [outdated] = await Promise.all([this.#findOutdated(), state.probe(this.#probeSql)])
    if (state.looksNew) await state.checkCounters()
    // A routine that is new may read what the statement before it left, hide a refused write, or open a handler.
    if (outdated.length > 0) state.needsReset = true
    for (const {plan} of outdated) host.verdicts.invalidate(plan.definition)
    const isSound =
      state.looksNew &&
      !this.#runs.some(run => run.outcome & (OutcomeFlag.changedTransaction | OutcomeFlag.inTransaction))
    const now = performance.now()
    for (const run of this.#runs) {
      // Only alone can it write, or have its warnings read, as it must after a conflict.
      const {error} = run
      const isUnfit = error ? error.errno === Errno.readOnlyTransaction || isConflict(error) : run.mayBeCut
      // Where the checks themselves fail, they would fail the next batch too.
      if (isUnfit || state.needsReset) run.plan.keepAlone(now)
      if (!run.job || (isSound && !isUnfit)) continue
      run.job.runsAlone = true
      connection.move(run)
    }
    connection.deliver()
    connection.release()
  }

  /** The runs whose routines or views are no longer the ones that were read. */
  async #findOutdated(): Promise<JobRun[]> {
    const sources = new Set<Source>()
    for (const {verdict} of this.#runs) for (const source of verdict.sources) sources.add(source)
    const outdated = new Set<Source>()
    await Promise.all(
      [...sources].map(async source => (await this.connection.state.isUnchanged(source)) || outdated.add(source)),
    )
    return this.#runs.filter(({verdict}) => verdict.sources.some(source => outdated.has(source)))
  }
}
