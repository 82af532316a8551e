/** Finds out whether the probe can see all that a statement could leave on this server. */

import {messageOf} from '../../base/errors/http-error.js'
import {log} from '../../base/observe/log.js'
import type {CatalogQuery} from '../analysis/catalog.js'
import {quoteName} from '../lexer.js'
import {Errno, errnoOf} from '../results/errors.js'
import {withoutWaiting} from './probe.js'
import type {ServerFacts} from './server-facts.js'

export interface Coverage {
  /** The sequences for the probe to look at, as quoted names. */
  sequences: string[]
  /** Why the probe is not enough, so that each statement needs a reset. */
  gap?: {reason: string; mend: string}
  /** A batch needs no more than the probe: it cannot draw on a sequence, and calls no package. */
  coversReads: boolean
}

/** Each costs every probe about a tenth of a small call. */
const maxSequences = 32
const lifeMs = 60_000
/** A statement is counted as it starts, so what it makes may take this long to show in the catalog. */
const settleMs = 1000

export async function findCoverage(query: CatalogQuery): Promise<Coverage> {
  /** The error number that the server refuses it with, if any. */
  const refusalOf = (sql: string): Promise<number | undefined> =>
    query(sql, []).then(
      () => undefined,
      error => errnoOf(error) ?? Promise.reject(error),
    )
  const gap = (reason: string, mend: string, coversReads = true): Coverage => ({
    sequences: [],
    gap: {reason, mend},
    coversReads,
  })

  if ((await refusalOf('SELECT 1 FROM information_schema.user_variables')) === Errno.unknownTable)
    return gap('The server does not list user variables', 'Turn its user_variables plug-in on', false)
  const [[database, body] = []] = await query(
    `SELECT DATABASE(), MIN(CONCAT(routine_schema, '.', routine_name)) FROM information_schema.routines
      WHERE routine_type = 'PACKAGE BODY' LIMIT 1`,
    [],
  )
  if (body) return gap(`The package ${body} may keep values that the server does not show`, 'Do without packages')
  // Only a user who may see all the tables of a database is told that one is missing.
  if (database && (await refusalOf('SHOW CREATE TABLE jmpapi_no_such_table')) !== Errno.noSuchTable)
    return gap(
      `db-user cannot see whether ${database} has sequences`,
      `Grant REFERENCES ON ${database}.*, which shows the names of tables and none of their rows`,
    )
  const rows = await query(
    `SELECT table_schema, table_name FROM information_schema.tables WHERE table_type = 'SEQUENCE'
      AND table_schema NOT IN ('mysql', 'sys', 'information_schema', 'performance_schema') LIMIT ${maxSequences + 1}`,
    [],
  )
  if (rows.length > maxSequences) return gap(`db-user sees over ${maxSequences} sequences`, 'Use AUTO_INCREMENT')
  const sequences = rows.map(row => row.map(String).map(quoteName).join('.'))
  for (const name of sequences)
    if ((await refusalOf(`${withoutWaiting}SELECT LASTVAL(${name})`)) === Errno.tableDenied)
      return gap(`db-user may not read the sequence ${name}`, `Grant SELECT ON ${name}`)
  return {sequences, coversReads: true}
}

/** One server's coverage, renewed in the background while there is traffic. */
export class CoverageCache {
  readonly #query: CatalogQuery
  readonly #facts: ServerFacts
  #coverage: Coverage | undefined
  #readAt = Number.NEGATIVE_INFINITY
  #renewAt = 0
  #retryAt = 0

  constructor(query: CatalogQuery, facts: ServerFacts) {
    this.#query = query
    this.#facts = facts
  }

  /** Undefined until it is known, and again after a sequence or a package has been made. */
  current(now: number): Coverage | undefined {
    const settledAt = this.#facts.statefulObjectsChangedAt + settleMs
    const isOutdated = this.#readAt < settledAt
    if (now >= Math.max(isOutdated ? settledAt : this.#renewAt, this.#retryAt)) void this.#renew(now)
    return isOutdated ? undefined : this.#coverage
  }

  /** The probe could not run, perhaps because a sequence is gone. */
  invalidate(): void {
    this.#renewAt = Math.min(this.#renewAt, this.#readAt + settleMs)
  }

  async #renew(now: number): Promise<void> {
    this.#retryAt = Number.POSITIVE_INFINITY
    try {
      // Not in the middle of placing the job that asked.
      const coverage = await Promise.resolve(this.#query).then(findCoverage)
      const {gap} = coverage
      if (gap && gap.reason !== this.#coverage?.gap?.reason) log.warn('connections are reset after each statement', gap)
      this.#coverage = coverage
      this.#readAt = now
      // A change that waited for a lock shows later still, so a look that soon follows one is soon repeated.
      this.#renewAt = now + Math.min(lifeMs, now - this.#facts.statefulObjectsChangedAt)
      this.#retryAt = 0
    } catch (error) {
      log.debug('could not list the sequences', {error: messageOf(error)})
      this.#retryAt = performance.now() + settleMs
    }
  }
}
