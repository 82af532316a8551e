import type {Connection, SqlError} from 'mariadb'
import {addedNames, fitColumns, isJmpapiDatabase} from './adopt.js'
import {chooseCollation, readColumns, select} from './catalog.js'
import {type Migration, type Procedure, readMigrations} from './migration-files.js'
import {installProcedures} from './procedures.js'

export interface MigrateOptions {
  /** Procedures to replace with the shipped ones even though they are the user's. A copy is kept. */
  replace?: string[]
  /** Hears each notice as it arises, so that a run which fails later has still told what it did. */
  onNotice?(notice: string): void
}

export interface MigrateResult {
  version: number
  /** The migrations that this run applied. */
  applied: string[]
  /** What the operator should know. */
  notices: string[]
}

const lockName = "CONCAT('jmpapi migrate ', MD5(DATABASE()))"
const lockWaitSeconds = 600
const notSupported = 1235

/** Procedures keep the SQL mode that they were made under. The wait is for a table that a long transaction holds. */
const settings = {
  sql_mode: 'STRICT_ALL_TABLES,NO_ENGINE_SUBSTITUTION',
  autocommit: 1,
  max_statement_time: 0,
  lock_wait_timeout: 60,
}

/** Brings the connection's database up to the shipped schema, whether it is empty, JmpAPI's or an earlier release's. */
export async function migrate(connection: Connection, options: MigrateOptions = {}): Promise<MigrateResult> {
  const names = Object.keys(settings)
  const read = names.map(name => `@@${name} AS ${name}`).join(', ')
  const [before] = await select<Record<string, unknown>>(connection, `SELECT DATABASE() AS db, ${read}`)
  if (!before?.db) throw new Error('No database is selected. Set db-name')
  const apply = (values: Record<string, unknown>): Promise<void> =>
    connection.query(
      `SET ${names.map(name => `${name} = ?`).join(', ')}`,
      names.map(name => values[name]),
    )

  await apply(settings)
  try {
    await takeLock(connection)
    return await upgrade(connection, options)
  } finally {
    // On a broken connection these fail too, and would hide the cause.
    await connection.query(`DO RELEASE_LOCK(${lockName})`).catch(() => {})
    await apply(before).catch(() => {})
  }
}

async function takeLock(connection: Connection): Promise<void> {
  try {
    const [lock] = await select<{held: number}>(connection, `SELECT GET_LOCK(${lockName}, ${lockWaitSeconds}) AS held`)
    if (!lock?.held) throw new Error(`Another migration of this database has not finished after ${lockWaitSeconds} s`)
  } catch (error) {
    // Some Galera releases have no named locks. Every step is safe to repeat, so go on without.
    if ((error as SqlError).errno !== notSupported) throw error
  }
}

async function upgrade(connection: Connection, {replace = [], onNotice}: MigrateOptions): Promise<MigrateResult> {
  const columns = await readColumns(connection)
  const collation = await chooseCollation(connection, columns)
  const migrations = await readMigrations(collation)
  const procedures = newestProcedures(migrations)
  const unknown = replace.find(name => !procedures.some(procedure => procedure.name === name))
  if (unknown) throw new Error(`There is no shipped procedure named ${unknown}`)

  let history = columns.some(column => column.table === 'jmpapi_migrations') ? await readHistory(connection) : []
  if (!history.length) history = await startHistory(connection, isJmpapiDatabase(columns))
  const stored = history.at(-1)?.version ?? 0
  const version = migrations.at(-1)?.version ?? 0
  if (stored > version)
    throw new Error(`The schema is at version ${stored}, and this release knows only ${version}. Upgrade jmpapi`)

  const pending = migrations.filter(migration => migration.version > stored)
  const adopting = stored === 0 && history[0]?.name === 'adopted'
  const notices: string[] = []
  function tell(notice: string): void {
    notices.push(notice)
    onNotice?.(notice)
  }
  if (adopting) {
    tell("Adopting JmpAPI's tables")
    await fitColumns(connection, collation, tell)
  }
  for (const statement of pending.flatMap(migration => migration.statements)) await connection.query(statement)
  await installProcedures(
    connection,
    procedures,
    {replace, addedNames: adopting ? addedNames(columns) : undefined},
    tell,
  )

  // Last and in one statement, so that an interrupted run starts over from the same version.
  if (pending.length)
    await connection.query(
      `INSERT IGNORE INTO jmpapi_migrations (version, name) VALUES ${pending.map(() => '(?, ?)').join(', ')}`,
      pending.flatMap(migration => [migration.version, migration.name]),
    )
  return {version, applied: pending.map(migration => migration.name), notices}
}

function newestProcedures(migrations: Migration[]): Procedure[] {
  const all = migrations.flatMap(migration => migration.procedures)
  return [...new Map(all.map(procedure => [procedure.name, procedure])).values()]
}

type History = Pick<Migration, 'version' | 'name'>[]

function readHistory(connection: Connection): Promise<History> {
  return select(connection, 'SELECT version, name FROM jmpapi_migrations ORDER BY version')
}

/** Version 0 records where the database came from, which a half-made one could no longer tell. */
async function startHistory(connection: Connection, adopted: boolean): Promise<History> {
  await connection.query(
    `CREATE TABLE IF NOT EXISTS jmpapi_migrations (
       version INT NOT NULL PRIMARY KEY, name VARCHAR(128) NOT NULL, applied TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP
     ) ENGINE InnoDB CHARACTER SET utf8mb4`,
  )
  await connection.query('INSERT IGNORE INTO jmpapi_migrations (version, name) VALUES (0, ?)', [
    adopted ? 'adopted' : 'new',
  ])
  return readHistory(connection)
}
