/**
 * Runs the plan on temporary copies, which no other connection sees and which end with this one. They have names of
 * their own, so that no statement meant for a copy can reach a real table, here or on a replica.
 */

import type {Connection, SqlError} from 'mariadb'
import {quoteName} from '../../../sql/lexer.js'
import {jmpapiTables} from '../adopt.js'
import {type MigrationPlan, tableStatements} from '../plan.js'
import {writes} from '../procedures.js'
import {attempt, isDenial, select} from '../queries.js'
import type {Table} from '../schema.js'
import {declarations, namedTables, queries, renameTables, type TableStatement} from '../statements.js'
import type {Findings} from './findings.js'

const prefix = 'jmpapi_trial_'
const readOnlyTransaction = 1792
const duplicate = 1062

const shortKeys = 'Give the table ROW_FORMAT=DYNAMIC, or for a new one, set innodb_default_row_format=dynamic'
const mends: Record<number, string> = {
  1052: 'Rename the column of that name that you added',
  1071: `Shorten that key. ${shortKeys}`,
  1118: 'Make some of its long VARCHAR columns TEXT',
  1176: 'Add that key; PRIMARY belongs on id',
  1267: 'Give these columns the collation of users.email, dropping for a while any foreign key that uses them',
  1286: 'The tables need InnoDB: see enforce_storage_engine',
  1290: 'The tables need InnoDB: see enforce_storage_engine',
  1709: shortKeys,
}

/** A value in a message may be a session ID, or part of one. */
function explain({errno, sqlMessage}: SqlError, otherwise: string): string {
  const text = (sqlMessage ?? '').replace(/(entry|value:) '.*'(?= for )/s, "$1 '…'").replaceAll(prefix, '')
  return `${text.replace(/\.$/, '')}. ${mends[errno] ?? otherwise}`
}

export async function rehearse(connection: Connection, plan: MigrationPlan, findings: Findings): Promise<void> {
  const statements = tableStatements(plan)
  const names = new Set(statements.map(statement => statement.table))
  if (!names.size) return
  const rehearsal = new Rehearsal(connection, plan, findings)
  try {
    for (const name of names) await rehearsal.play(name, statements)
    // A new database's tables are the ones that the procedures were written for.
    if (plan.adopting) await rehearsal.explainProcedures()
    rehearsal.report()
  } finally {
    await attempt(connection, `DROP TEMPORARY TABLE IF EXISTS ${[...names].map(name => prefix + name)}`)
  }
}

class Rehearsal {
  readonly #connection: Connection
  readonly #plan: MigrationPlan
  readonly #findings: Findings
  /** For each table that got through its statements, what stands for it now. */
  readonly #copies = new Map<string, string>()
  /** The tables or procedures that meet each failure, so that it is told once. */
  readonly #failures = new Map<string, Set<string>>()

  constructor(connection: Connection, plan: MigrationPlan, findings: Findings) {
    this.#connection = connection
    this.#plan = plan
    this.#findings = findings
  }

  /** Makes one table's copy, and runs on it the statements that shape that table. */
  async play(name: string, statements: TableStatement[]): Promise<void> {
    const table = this.#plan.schema.tables.get(name)
    const own = statements.filter(({table: target, verb}) => target === name && verb !== 'INSERT')
    if (this.#findings.unusable.has(name)) return
    if (table?.isView) return void this.#copies.set(name, quoteName(name))
    if (table && !(await this.#copy(table))) return

    const copy = new Map([[name, prefix + name]])
    for (const {verb, sql} of own) {
      if (table && verb === 'CREATE') continue
      const error = await attempt(this.#connection, asTemporary(renameTables(sql, copy)))
      // There is little to learn about a new table, so no warning is given that it could not be tried.
      if (isDenial(error) || error?.errno === readOnlyTransaction) return
      if (!error) continue
      const advice = `Change what keeps this from running: ${sql.replace(/\s+/g, ' ')}`
      this.#fail(name, `cannot be ${table ? 'changed' : 'created'}: ${explain(error, advice)}`)
      return
    }
    this.#copies.set(name, prefix + name)
    const alteration = this.#plan.alterations.find(alteration => alteration.table === table)
    if (alteration && (alteration.changes.length || alteration.toInnoDb)) await this.#copyRows(alteration.table)
  }

  /** It is no reason to refuse a table that it cannot be copied. */
  async #copy({name}: Table): Promise<boolean> {
    const show = `SHOW CREATE TABLE ${quoteName(name)}`
    let error = await attempt(this.#connection, show)
    if (!error) {
      const [shown] = await select<{'Create Table': string}>(this.#connection, show)
      const sql = shown?.['Create Table'].replace(quoteName(name), prefix + name) ?? ''
      error = await attempt(this.#connection, asTemporary(sql))
    }
    if (error)
      this.#findings.warnings.push(
        isDenial(error)
          ? 'The changes were not rehearsed, for want of CREATE TEMPORARY TABLES'
          : `The changes to ${name} were not rehearsed: ${explain(error, 'They are made regardless')}`,
      )
    return !error
  }

  /** The real ALTER TABLE will convert and check every row in the same way. */
  async #copyRows({name, columns}: Table): Promise<void> {
    const list = columns.filter(column => !column.generated).map(column => quoteName(column.name))
    const error = await attempt(
      this.#connection,
      `SET STATEMENT sql_mode = 'STRICT_ALL_TABLES,NO_AUTO_VALUE_ON_ZERO' FOR
       INSERT INTO ${prefix}${name} (${list}) SELECT ${list} FROM ${quoteName(name)}`,
    )
    const {reasons, warnings} = this.#findings
    if (!error || (error.errno === duplicate && reasons.some(reason => reason.startsWith(`${name} has rows`)))) return
    // Classes 22 and 23 are about values and constraints, and 01 is a truncation. Others may be for want of room.
    if (/^(22|23|01)/.test(error.sqlState ?? ''))
      reasons.push(`A row of ${name} does not fit its new columns: ${explain(error, 'Change or delete such rows')}`)
    else warnings.push(`The rows of ${name} were not rehearsed: ${explain(error, 'They are converted regardless')}`)
  }

  /** Has the server resolve each statement of the procedures against the copies. EXPLAIN runs none of them. */
  async explainProcedures(): Promise<void> {
    for (const {procedure} of this.#plan.procedures.filter(writes))
      for (const sql of queries(procedure)) {
        const tables = namedTables(sql).filter(name => Object.hasOwn(jmpapiTables, name) || name.startsWith('jmpapi_'))
        if (!tables.length || !tables.every(name => this.#copies.has(name))) continue
        const block = `BEGIN NOT ATOMIC ${declarations(procedure)} EXPLAIN ${renameTables(sql, this.#copies)}; END`
        const error = await attempt(this.#connection, block)
        if (!error || !isAboutTables(error)) continue
        const advice = "Make the columns like JmpAPI's"
        this.#fail(procedure.name, `would fail on ${[...new Set(tables)].join(', ')}: ${explain(error, advice)}`)
      }
  }

  #fail(name: string, failure: string): void {
    this.#failures.set(failure, (this.#failures.get(failure) ?? new Set<string>()).add(name))
  }

  report(): void {
    for (const [failure, names] of this.#failures) this.#findings.reasons.push(`${[...names].join(', ')} ${failure}`)
  }
}

/** Grants, read_only and missing defaults have checks of their own, and 1048 comes of every variable's being NULL. */
const isAboutTables = (error: SqlError): boolean =>
  !isDenial(error) && ![1345, 1290, readOnlyTransaction, 1364, 1048].includes(error.errno)

/** Leaves out what a temporary table cannot have. The checks of the schema cover those. */
function asTemporary(sql: string): string {
  return sql
    .replace(/^CREATE TABLE/, 'CREATE TEMPORARY TABLE')
    .replace(/,\n +((CONSTRAINT \S.*? )?FOREIGN KEY|FULLTEXT KEY) .*?(?=,?\n)/g, '')
    .replace(/\n PARTITION BY .*/s, '')
    .replace(/^\) ENGINE=.*/m, options =>
      options.replace(
        / (ROW_FORMAT=COMPRESSED|KEY_BLOCK_SIZE=\d+|WITH SYSTEM VERSIONING|(DATA|INDEX) DIRECTORY='.*?'|`\w+`=\S+)/g,
        '',
      ),
    )
}
