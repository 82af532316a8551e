import type {Connection} from 'mariadb'
import type {Migration} from './migration-files.js'
import {attempt, isDenial, select} from './queries.js'
import {type DatabaseSchema, findColumn} from './schema.js'
import {parseStatement, type TableStatement} from './statements.js'

/** Version 0 records where the database came from, which a half-made one could no longer tell. */
export type MigrationHistory = Pick<Migration, 'version' | 'name'>[]

export const createHistory: TableStatement = parseStatement(
  `CREATE TABLE IF NOT EXISTS jmpapi_migrations (
     version INT NOT NULL PRIMARY KEY, name VARCHAR(128) NOT NULL, applied TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP
   ) ENGINE InnoDB CHARACTER SET utf8mb4`,
)

/** Empty too if the table is someone else's or may not be read, which the checks then report. */
export async function readHistory(connection: Connection, {tables}: DatabaseSchema): Promise<MigrationHistory> {
  if (!['version', 'name', 'applied'].every(name => findColumn(tables.get(createHistory.table), name))) return []
  const sql = 'SELECT version, name FROM jmpapi_migrations ORDER BY version'
  return isDenial(await attempt(connection, sql)) ? [] : select(connection, sql)
}

export function record(entries: MigrationHistory): TableStatement {
  const rows = entries.map(({version, name}) => `(${version}, '${name}')`)
  return parseStatement(`INSERT IGNORE INTO jmpapi_migrations (version, name) VALUES ${rows.join(', ')}`)
}
