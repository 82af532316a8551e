/** What the schema alone shows to be in the way, which includes all that a temporary copy cannot have. */

import type {Connection} from 'mariadb'
import {jmpapiTables} from '../adopt.js'
import {type MigrationPlan, tableStatements} from '../plan.js'
import {attemptToPrepare, isDenial} from '../queries.js'
import {findColumn, isInteger, type Table} from '../schema.js'
import {definedColumns, parameters, references, type TableStatement} from '../statements.js'
import type {Findings} from './findings.js'

export async function checkTables(connection: Connection, plan: MigrationPlan, findings: Findings): Promise<void> {
  const statements = tableStatements(plan)
  for (const name of new Set(statements.map(statement => statement.table))) {
    const table = plan.tables.get(name)
    const own = statements.filter(statement => statement.table === name)
    const reason = table && (strangeness(table, own) ?? (await viewProblem(connection, table, own)))
    if (!reason) continue
    findings.reasons.push(reason)
    findings.unusable.add(name)
  }
  for (const statement of statements)
    if (statement.verb === 'CREATE' && !plan.tables.has(statement.table))
      findings.reasons.push(...parentProblems(statement, plan, findings), ...childProblems(statement, plan))
  for (const {table, changes} of plan.alterations)
    if (changes.length) findings.reasons.push(...fullTextProblems(plan.tables.get(table.name) ?? table))
}

/** A history is believed, so it must be about these tables. */
export function checkHistory(
  {past, tables, stored, hasOwnHistory}: MigrationPlan,
  {reasons, warnings, unusable}: Findings,
): void {
  const missing = past.filter(({verb, table}) => verb === 'CREATE' && !tables.has(table)).map(({table}) => table)
  if (!missing.length) return
  const fact = `jmpapi_migrations is at version ${stored}, but this user sees no table ${missing.join(', ')}`
  if (hasOwnHistory) warnings.push(`${fact}. What uses it will fail until it is restored`)
  else {
    reasons.push(`${fact}. If another program made jmpapi_migrations, rename it, or migrate another database`)
    for (const table of missing) unusable.add(table)
  }
}

function strangeness(table: Table, statements: TableStatement[]): string | undefined {
  const expected = statements.filter(({verb}) => verb === 'CREATE').flatMap(definedColumns)
  const missing = expected.map(({name}) => name).filter(name => !findColumn(table, name))
  if (!missing.length) return undefined
  const whose = Object.hasOwn(jmpapiTables, table.name) ? "JmpAPI's" : "this command's"
  return (
    `The ${table.isView ? 'view' : 'table'} ${table.name} is not ${whose}: it lacks ${missing.join(', ')}. ` +
    'Rename it, or give the accounts a database of their own with accounts-db'
  )
}

async function viewProblem(
  connection: Connection,
  table: Table,
  statements: TableStatement[],
): Promise<string | undefined> {
  if (!table.isView) return undefined
  const mend = 'Put a table in its place, or give the accounts a database of their own with accounts-db'
  if (statements.some(({verb}) => verb === 'ALTER'))
    return `${table.name} is a view, and its columns or keys must change. ${mend}`
  for (const {sql} of statements.filter(({verb}) => verb === 'INSERT')) {
    const error = await attemptToPrepare(connection, sql)
    if (error && !isDenial(error)) return `${table.name} is a view that takes no rows. ${mend}`
  }
  return undefined
}

/** What keeps a new table's foreign keys from referring to tables that exist. */
function parentProblems(statement: TableStatement, {tables}: MigrationPlan, {unusable}: Findings): string[] {
  return references(statement).flatMap(({parent, parentColumn}) => {
    const table = tables.get(parent)
    if (!table || unusable.has(parent)) return []
    const needed = `New tables need a foreign key to ${parent}.${parentColumn}`
    if (table.isView) return `${needed}, but ${parent} is a view. Put a table in its place`
    const problems: string[] = []
    const alter = `ALTER TABLE \`${parent}\``
    if (table.engine !== 'InnoDB') problems.push(`${needed}, but its engine is ${table.engine}: ${alter} ENGINE InnoDB`)
    if (table.partitioned) problems.push(`${needed}, but ${parent} is partitioned: ${alter} REMOVE PARTITIONING`)
    if (!table.keys.some(({parts}) => parts[0]?.column === parentColumn))
      problems.push(`${needed}, which starts no key: ${alter} ADD UNIQUE (${parentColumn})`)
    return problems
  })
}

/** Foreign keys that were made with their checks off may wait for a table of this name, and expect another. */
function childProblems(statement: TableStatement, {tables, schema}: MigrationPlan): string[] {
  const plain = (type: string): string => type.toLowerCase().replace(/\(\d+\)| zerofill/g, '')
  return schema.foreignKeys
    .filter(({parent}) => parent === statement.table)
    .filter(key => {
      const ours = definedColumns(statement).find(({name}) => name === key.parentColumn)?.type ?? ''
      const theirs = findColumn(tables.get(key.table), key.column)?.fullType ?? ''
      return !isInteger(ours) || plain(ours) !== plain(theirs)
    })
    .map(
      ({name, table, parent}) =>
        `The foreign key ${name} of ${table} refers to a table ${parent} that is gone, and may not fit the new one: ` +
        `ALTER TABLE \`${table}\` DROP FOREIGN KEY \`${name}\``,
    )
}

function fullTextProblems(table: Table): string[] {
  return table.keys
    .filter(key => key.fullText && new Set(key.parts.map(part => findColumn(table, part.column)?.collation)).size > 1)
    .map(
      ({name}) =>
        `Only some columns of the FULLTEXT index ${name} of ${table.name} would become utf8mb4, and it cannot mix ` +
        'collations. Drop it, and add it again when all its columns match',
    )
}

export function checkProcedures({procedures, stored: version}: MigrationPlan, {reasons}: Findings): void {
  const unread = procedures.filter(({action}) => action === 'unknown').map(({procedure}) => procedure.name)
  if (unread.length)
    reasons.push(
      `Cannot read the procedure ${unread.join(', ')}, to tell whose it is. ` +
        'Migrate as its definer, or with SELECT on mysql.proc',
    )
  for (const {action, procedure, stored} of procedures) {
    const {name} = procedure
    const count = parameters(procedure).length
    // The user's own config may call an Auth procedure with any arguments.
    if (version === 0 && action === 'keep' && name.startsWith('jmpapi_') && stored?.parameterCount !== count)
      reasons.push(
        `Your procedure ${name} has the name of a shipped one, but cannot be called with its ${count} arguments. ` +
          `Give yours another name, or give it up with --replace ${name}`,
      )
  }
}
