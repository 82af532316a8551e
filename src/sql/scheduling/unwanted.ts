import {clientLeft} from '../../base/errors/http-error.js'
import {log} from '../../base/observe/log.js'
import {outlineFor} from '../analysis/fit.js'
import {reachOf} from '../analysis/verdict.js'
import type {Verdicts} from '../analysis/verdicts.js'
import {kills} from '../metrics.js'
import type {PooledConnection} from './connection.js'
import type {ServerHealth} from './health.js'
import type {Plan} from './job.js'
import type {JobRun} from './run.js'

/** A kill costs the connection, and another to send it on, so a read that is quicker than this just finishes. */
const graceMs = 200
const killsPerSecond = 10
/** How long a statement that may write is left alone before it is read again. */
const sparedMs = 1000
/** The same, for one that db-user was not allowed to kill. */
const deniedMs = 60_000

/**
 * Kills one server's reads whose clients have left. The connection goes too, since a KILL QUERY that came late would
 * hit the statement after.
 */
export class UnwantedReads {
  readonly #verdicts: Verdicts
  readonly #health: ServerHealth
  readonly #burst: number
  readonly #sparedUntil = new WeakMap<Plan, number>()
  readonly #denied = new WeakSet<Plan>()
  readonly #asking = new Set<Plan>()
  /** When the allowance of kills would be whole again. */
  #restoredAt = 0

  constructor(verdicts: Verdicts, health: ServerHealth, poolSize: number) {
    this.#verdicts = verdicts
    this.#health = health
    this.#burst = Math.max(poolSize, killsPerSecond)
  }

  /** A kill waits for the catalog, which needs a connection even if such reads have them all. */
  get isAsking(): boolean {
    return this.#asking.size > 0
  }

  check(connection: PooledConnection, now: number): void {
    const run = connection.unwanted
    if (!run || now - connection.since < graceMs) return
    const {plan} = run
    const {verb} = outlineFor(plan.definition)
    if (verb !== 'SELECT' && verb !== 'CALL') return
    if (this.#asking.has(plan) || now < (this.#sparedUntil.get(plan) ?? 0) || !this.#takeTurn(now)) return
    const {readOnly, sources} = run.verdict
    // After a cut, the server holds the next try to reading.
    if (run.job?.mayHaveWritten || (readOnly && sources.length === 0)) void this.#kill(connection, run)
    else void this.#killIfHarmless(connection, run)
  }

  async #killIfHarmless(connection: PooledConnection, run: JobRun): Promise<void> {
    const {plan} = run
    const {definition} = plan
    this.#asking.add(plan)
    const reach = await this.#verdicts.establish(definition, async catalog =>
      reachOf(definition.sql, await catalog.currentSchema(), catalog),
    )
    this.#asking.delete(plan)
    if (reach && !reach.mayWrite && !reach.usesSequence) await this.#kill(connection, run)
    else this.#sparedUntil.set(plan, performance.now() + sparedMs)
  }

  /** The connection keeps its place in the pool until the server has let go, or such reads could pile up there. */
  async #kill(connection: PooledConnection, run: JobRun): Promise<void> {
    if (connection.unwanted !== run) return
    const {plan} = run
    run.isUnwanted = false
    run.job?.fail(clientLeft())
    connection.retire()
    const outcome = await this.#health.kill(connection.raw)
    if (outcome === 'killed') {
      kills.inc()
      connection.lose(clientLeft())
    } else if (outcome === 'denied') {
      if (!this.#denied.has(plan))
        log.warn('db-user may not kill a statement whose client has left', {
          statement: plan.definition.label,
          mend: 'Make db-user the definer of its routines, or give them SQL SECURITY INVOKER',
        })
      this.#denied.add(plan)
      this.#sparedUntil.set(plan, performance.now() + deniedMs)
    }
  }

  #takeTurn(now: number): boolean {
    const restoredAt = Math.max(now, this.#restoredAt) + 1000 / killsPerSecond
    if (restoredAt - now > (this.#burst * 1000) / killsPerSecond) return false
    this.#restoredAt = restoredAt
    return true
  }
}
