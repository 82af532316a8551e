/** Whether the tables that exist can take the rows that the procedures write. */

import type {Connection} from 'mariadb'
import {quoteName} from '../../../sql/lexer.js'
import {jmpapiTables} from '../adopt.js'
import type {MigrationPlan} from '../plan.js'
import {wordsOf, writes} from '../procedures.js'
import {attempt, isDenial} from '../queries.js'
import {findColumn, isInteger, type Table, type TableColumn} from '../schema.js'
import {inserts} from '../statements.js'
import type {Findings} from './findings.js'

interface Use {
  /** SQL for a value that the procedures store. */
  sample: string
  /** SQL that holds of `v` if the column has kept what matters of the sample. By default, that they are equal. */
  holds?: string
  /** They store NULL too. */
  nullable?: true
  /** The type to advise. */
  type: string
}

const id: Use = {sample: '1', type: 'INT'}
const flag: Use = {sample: 'FALSE', holds: 'NOT v', type: 'BOOL'}
const time: Use = {sample: 'NOW()', holds: 'TRUE', type: 'TIMESTAMP'}
const exactTime: Use = {...time, holds: 'ABS(UNIX_TIMESTAMP(v) - UNIX_TIMESTAMP()) <= 3600'}
const text = (length: number, type: string): Use => ({sample: `REPEAT('x', ${length})`, type})
const picture: Use = {...text(1, 'VARCHAR(256) NULL'), nullable: true}
const personal = {email: text(6, 'VARCHAR(128)'), name: text(1, 'VARCHAR(128)'), enabled: flag, created: time}

const uses: Record<string, Record<string, Use>> = {
  config: {name: {sample: "'session-lifetime'", type: 'VARCHAR(16)'}, value: {sample: '2592000', type: 'INT'}},
  providers: {name: {sample: "'google'", type: 'VARCHAR(64)'}},
  users: {
    ...personal,
    avatar: picture,
    last_used: time,
    password_hash: text(64, 'VARCHAR(255)'),
    password_salt: text(32, 'CHAR(32)'),
  },
  associations: {
    ...personal,
    provider: {sample: "'google'", type: 'VARCHAR(64)'},
    id: text(1, 'VARCHAR(255)'),
    avatar: picture,
    uid: id,
    last_used: time,
  },
  groups: {name: text(5, 'VARCHAR(64)')},
  user_groups: {uid: id, gid: id},
  sessions: {id: text(44, 'VARCHAR(48)'), uid: id, created: exactTime, last_used: exactTime},
}

export async function checkColumns(connection: Connection, plan: MigrationPlan, findings: Findings): Promise<void> {
  for (const name of Object.keys(jmpapiTables)) {
    const table = plan.tables.get(name)
    if (!table || findings.unusable.has(name)) continue
    const fitted = plan.alterations.find(alteration => alteration.table.name === name)?.changes ?? []
    const reasons = table.isView ? [] : idProblems(table)
    for (const column of table.columns) {
      const use = uses[name]?.[column.name]
      if (!use || fitted.some(change => change.column === column)) continue
      if (column.generated)
        reasons.push(`${name}.${column.name} is generated, and the procedures write it. Make it an ordinary column`)
      else if ((use.nullable && !column.nullable) || !(await canHold(connection, column, use)))
        reasons.push(
          `${name}.${column.name} is ${column.fullType}, which cannot hold what the procedures store. Make it ${use.type}`,
        )
    }
    findings.reasons.push(...reasons)
    if (!table.isView) checkOmittedColumns(table, plan, findings)
  }
}

/** The server decides, by way of a variable of the column's type. */
async function canHold(connection: Connection, column: TableColumn, {sample, holds}: Use): Promise<boolean> {
  const error = await attempt(
    connection,
    `BEGIN NOT ATOMIC
       DECLARE v TYPE OF ${quoteName(column.table)}.${quoteName(column.name)} DEFAULT ${sample};
       IF (${holds ?? `v = ${sample}`}) IS NOT TRUE THEN SIGNAL SQLSTATE '45000'; END IF;
     END`,
  )
  return !error || isDenial(error)
}

function idProblems(table: Table): string[] {
  const column = ['users', 'groups'].includes(table.name) && findColumn(table, 'id')
  if (!column) return []
  const mend = 'Make it an integer with AUTO_INCREMENT, or give the accounts a database of their own with accounts-db'
  if (!isInteger(column.type))
    return [`${table.name}.id is ${column.fullType}, and the procedures need a number. ${mend}`]
  // A new user's ID is read back with LAST_INSERT_ID(), while a group's may come from anywhere.
  const hasSource = column.fallback?.includes('(') || isSetByTrigger(table, column)
  if (column.autoIncrement || (table.name === 'groups' && hasSource)) return []
  return [`${table.name}.id has no AUTO_INCREMENT, so a new row would get no ID. ${mend}`]
}

function isSetByTrigger({insertTriggers}: Table, {name}: TableColumn): boolean {
  return insertTriggers.some(({before, body}) => before && (body?.toLowerCase().includes(name) ?? true))
}

/** The columns that an insert leaves out must fill themselves. */
function checkOmittedColumns(table: Table, {procedures, schema}: MigrationPlan, {reasons, warnings}: Findings): void {
  const ours = procedures
    .filter(writes)
    .flatMap(({procedure}) => inserts(procedure))
    .filter(insert => insert.table === table.name)
  const omitted = table.columns.filter(
    column =>
      ours.some(({columns}) => !columns.includes(column.name)) &&
      !(column.autoIncrement || column.generated || column.name === 'id'),
  )
  // A site whose own login procedure fills a column may never use the shipped ones that do not.
  const ownWords = procedures.flatMap(({action, stored}) => (action === 'keep' ? wordsOf(stored?.body ?? '') : []))
  const report = ({name}: TableColumn, problem: string): number =>
    (ownWords.includes(name) ? warnings : reasons).push(`${table.name}.${name} ${problem}`)

  const isKeyed = ({name}: TableColumn): boolean =>
    schema.foreignKeys.some(key => key.table === table.name && key.column === name) ||
    table.keys.some(({unique, parts}) => unique && parts.every(part => part.column === name))
  for (const column of omitted.filter(({nullable, fallback}) => !nullable && fallback === null)) {
    // INSERT … SELECT fails before any trigger runs.
    if (isSetByTrigger(table, column) && !ours.some(({selects}) => selects)) continue
    // The server makes up a value under IGNORE, and for an ENUM unless a trigger runs first. A key may refuse that.
    const isMadeUp =
      ours.every(({ignores}) => ignores) || (column.type === 'enum' && !table.insertTriggers.some(({before}) => before))
    if (!isMadeUp || isKeyed(column))
      report(
        column,
        'is NOT NULL with no default, so the shipped procedures could not add a row. Give it a default, or allow NULL',
      )
  }
  const constant = omitted.filter(column => /^['\d-]/.test(column.fallback ?? '') && !isSetByTrigger(table, column))
  for (const {name, unique, parts} of table.keys) {
    const columns = parts.map(part => constant.find(column => column.name === part.column))
    if (unique && columns[0] && columns.every(Boolean))
      report(
        columns[0],
        `would get the same default in each new row, which the unique key ${name} refuses. Make its default NULL`,
      )
  }
}
