import type {Verdict} from '../analysis/verdict.js'
import type {Coverage} from '../isolation/coverage.js'
import {batched} from '../metrics.js'
import {Errno} from '../results/errors.js'
import {Outcome} from '../wire/outcome.js'
import type {Connection} from './connection.js'
import type {Job} from './job.js'
import type {Run} from './run.js'

/** Fewer statements than this cost less alone than a batch's reading of the counters does. */
export const minBatchSize = 4
export const maxBatchSize = 64
const maxBatchMs = 4

/**
 * Quick reads that are sent together, on a session that the server holds to reading. No reply leaves until the server
 * has said that none of them left state. If one did, they run again apart, which does no harm.
 */
export class Batch {
  readonly connection: Connection
  readonly #probeSql: string
  readonly #runs: Run[] = []
  #expectedMs = 0

  constructor(connection: Connection, coverage: Coverage, now: number) {
    this.connection = connection
    connection.begin('batch', 'read', now)
    this.#probeSql = connection.upkeep.prepareProbe(coverage, true)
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
    const {upkeep, host} = connection
    batched.inc(this.#runs.length)
    const [, counters] = await Promise.all([upkeep.probe(this.#probeSql), connection.readCounters()])
    if (counters) await upkeep.checkCounters(counters)
    else upkeep.needsReset = true
    // A routine that is new may read what the statement before it left, or hide that it was refused a write.
    const isSound =
      upkeep.looksNew &&
      host.facts.programsChangedAt < connection.beganAt &&
      host.facts.statefulObjectsChangedAt < connection.beganAt &&
      !this.#runs.some(run => run.outcome & (Outcome.changedTransaction | Outcome.inTransaction))
    const now = performance.now()
    for (const run of this.#runs) {
      // Only alone can it write, or have its warnings read.
      const isUnfit = run.error?.errno === Errno.readOnlySession || run.mayBeCut
      // Where the checks themselves fail, they would fail the next batch too.
      if (isUnfit || upkeep.needsReset) run.plan.keepAlone(now)
      if (!run.job || (isSound && !isUnfit)) continue
      run.job.runsAlone = true
      connection.move(run)
    }
    connection.deliver()
    // It may have used a package that is new.
    if (host.facts.statefulObjectsChangedAt > connection.beganAt) upkeep.needsReset = true
    connection.release()
  }
}
