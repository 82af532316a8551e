import type {Connection} from 'mariadb'
import {type Alteration, addedNames, alterationSql, altered, jmpapiTables, planAdoption} from './adopt.js'
import {createHistory, readHistory, record} from './history.js'
import {type Migration, type Procedure, readMigrations} from './migration-files.js'
import {createCopies, keepsCopy, type ProcedureChange, planProcedures} from './procedures.js'
import {Refusal} from './refusal.js'
import {chooseCollation, type DatabaseSchema, findColumn, isInteger, readSchema, type Table} from './schema.js'
import {definedColumns, parseStatement, references, type TableStatement} from './statements.js'

/** All that a migration will do, in the order of the last five fields. Making it changes nothing. */
export interface MigrationPlan {
  schema: DatabaseSchema
  /** The tables that exist, as adoption will leave them. */
  tables: Map<string, Table>
  /** The version that the database is at. */
  stored: number
  version: number
  pending: Migration[]
  /** The statements of the migrations that the history says were applied. */
  past: TableStatement[]
  /** Whether the history starts as ours always does, if there is one. */
  hasOwnHistory: boolean
  adopting: boolean
  opening: TableStatement[]
  alterations: Alteration[]
  statements: TableStatement[]
  procedures: ProcedureChange[]
  /** Last and one statement, so that an interrupted run starts over from the same version. */
  closing: TableStatement[]
}

export async function makePlan(connection: Connection, replace: string[]): Promise<MigrationPlan> {
  const schema = await readSchema(connection)
  const collation = chooseCollation(schema)
  const migrations = await readMigrations(collation)
  const shipped = newestProcedures(migrations)
  const unknown = replace.filter(name => !shipped.some(procedure => procedure.name === name))
  if (unknown.length) throw new Refusal(unknown.map(name => `There is no shipped procedure named ${name}`))

  const history = await readHistory(connection, schema)
  const stored = history.at(-1)?.version ?? 0
  const version = migrations.at(-1)?.version ?? 0
  if (stored > version)
    throw new Refusal([`The schema is at version ${stored}, and this release knows only ${version}. Upgrade jmpapi`])

  const hasTables = Object.keys(jmpapiTables).some(name => schema.tables.has(name))
  const origin = history[0]?.name ?? (hasTables ? 'adopted' : 'new')
  const adopting = stored === 0 && origin === 'adopted'
  const pending = migrations.filter(migration => migration.version > stored)
  const alterations = adopting ? planAdoption(schema, collation) : []
  const rules = {replace, addedNames: adopting ? addedNames(schema) : undefined}
  const procedures = await planProcedures(connection, shipped, rules)
  const statements = pending
    .flatMap(migration => migration.statements)
    .map(sql => fitForeignKeys(parseStatement(sql), schema))
  return {
    schema,
    tables: new Map([...schema.tables, ...alterations.map(one => [one.table.name, altered(one)] as const)]),
    stored,
    version,
    pending,
    past: migrations.flatMap(migration => (migration.version > stored ? [] : migration.statements)).map(parseStatement),
    hasOwnHistory: !history[0]?.version,
    adopting,
    opening: history.length ? [] : [createHistory, record([{version: 0, name: origin}])],
    alterations,
    statements: procedures.some(keepsCopy) ? [...statements, createCopies] : statements,
    procedures,
    closing: pending.length ? [record(pending)] : [],
  }
}

/** Every statement of a plan that changes a table, in order. */
export function tableStatements({opening, alterations, statements, closing}: MigrationPlan): TableStatement[] {
  const alters = alterations.flatMap(alteration => alterationSql(alteration) ?? []).map(parseStatement)
  return [...opening, ...alters, ...statements, ...closing]
}

function newestProcedures(migrations: Migration[]): Procedure[] {
  const all = migrations.flatMap(migration => migration.procedures)
  return [...new Map(all.map(procedure => [procedure.name, procedure])).values()]
}

/** Gives a new table's foreign keys the integer type of the IDs that they refer to, and names that are free. */
function fitForeignKeys(statement: TableStatement, {tables, foreignKeys}: DatabaseSchema): TableStatement {
  if (statement.verb !== 'CREATE' || tables.has(statement.table)) return statement
  let {sql} = statement
  // InnoDB's names for them start so, and must be unique in the database whatever their case.
  const namesClash = foreignKeys.some(({name}) => name.toLowerCase().startsWith(`${statement.table}_ibfk_`))
  for (const {clause, column, parent, parentColumn} of references(statement)) {
    const own = definedColumns(statement).find(({name}) => name === column)?.type ?? ''
    const theirs = findColumn(tables.get(parent), parentColumn)?.fullType ?? ''
    if (isInteger(own) && isInteger(theirs))
      sql = sql.replace(
        new RegExp(`\\b${column} ${own}\\b`),
        `${column} ${theirs.replace(' zerofill', '').toUpperCase()}`,
      )
    if (namesClash) sql = sql.replace(clause, `CONSTRAINT jmpapi_${statement.table}_${column} ${clause}`)
  }
  return {...statement, sql}
}
