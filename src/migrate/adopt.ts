import type {Connection} from 'mariadb'
import {type Column, readColumns, select} from './catalog.js'

/** JmpAPI's tables and their columns. */
export const jmpapiTables: Record<string, string[]> = {
  config: ['name', 'value', 'type', 'help', 'writable'],
  providers: ['name'],
  users: ['id', 'email', 'name', 'avatar', 'enabled', 'created', 'last_used'],
  associations: ['provider', 'id', 'email', 'name', 'avatar', 'enabled', 'uid', 'created', 'last_used'],
  groups: ['id', 'name'],
  user_groups: ['uid', 'gid'],
  sessions: ['id', 'uid', 'created', 'last_used'],
}

/** Words that JmpAPI's routines may well use, whatever the user's tables are called. */
const sessionFields = ['sid', 'user', 'group', 'provider_id', 'timeout', 'lifetime']

interface Need {
  length: number
  /** In place of the one for ordinary text. */
  collation?: string
  nullable?: true
}

/** What the procedures need of text columns. A new database has it from the start. */
const needs: Record<string, Record<string, Need>> = {
  users: {
    email: {length: 128},
    name: {length: 128, nullable: true},
    avatar: {length: 256, nullable: true},
    password_hash: {length: 255, nullable: true},
    password_salt: {length: 32, nullable: true},
  },
  associations: {
    id: {length: 255, collation: 'utf8mb4_nopad_bin', nullable: true},
    email: {length: 128, nullable: true},
    name: {length: 128, nullable: true},
    avatar: {length: 2048, nullable: true},
  },
  groups: {name: {length: 64}},
  sessions: {id: {length: 48, collation: 'utf8mb4_bin'}},
}

/** Whether the database holds JmpAPI's tables. Throws if it holds something else under one of their names. */
export function isJmpapiDatabase(columns: Column[]): boolean {
  let found = false
  for (const [table, expected] of Object.entries(jmpapiTables)) {
    const present = columns.filter(column => column.table === table).map(column => column.name)
    if (!present.length) continue
    found = true
    const missing = expected.filter(name => !present.includes(name))
    if (missing.length)
      throw new Error(
        `The table ${table} is not JmpAPI's: it lacks ${missing.join(', ')}. ` +
          'Nothing was changed. Rename it, or migrate another database',
      )
  }
  return found
}

/** Widens JmpAPI's text columns and makes them utf8mb4. It never narrows one. */
export async function fitColumns(
  connection: Connection,
  collation: string,
  tell: (notice: string) => void,
): Promise<void> {
  const columns = await readColumns(connection)
  const pinned = await readForeignKeyColumns(connection)
  for (const [table, tableNeeds] of Object.entries(needs)) {
    const changes: string[] = []
    for (const column of columns.filter(column => column.table === table)) {
      const need = tableNeeds[column.name]
      const change = need && changeOf(column, {collation, ...need})
      if (!change) continue
      if (!pinned.has(`${table}.${column.name}`)) changes.push(change)
      else tell(`Left ${table}.${column.name} as it is, because a foreign key uses it. It should be: ${change}`)
    }
    if (changes.length) await connection.query(`ALTER TABLE \`${table}\` ${changes.join(', ')}`)
  }
}

/** The clause that makes a column meet a need, unless it does already or holds no text. */
function changeOf(column: Column, need: Need): string | undefined {
  const nullable = column.nullable || Boolean(need.nullable)
  const wideEnough = column.length >= need.length
  if (column.collation === null) return undefined
  if (wideEnough && column.collation === need.collation && nullable === column.nullable) return undefined
  const type = /^(medium|long)?text$/.test(column.type)
    ? column.type
    : `VARCHAR(${Math.max(column.length, need.length)})`
  const fallback = column.fallback === null ? '' : ` DEFAULT ${column.fallback}`
  const definition = `${type} COLLATE ${need.collation} ${nullable ? 'NULL' : 'NOT NULL'}${fallback}`
  return `MODIFY \`${column.name}\` ${definition} COMMENT ${column.comment}`
}

/** `table.column` for both ends of every foreign key. MariaDB will not change the character set of these. */
async function readForeignKeyColumns(connection: Connection): Promise<Set<string>> {
  const keys = await select<{child: string; parent: string}>(
    connection,
    `SELECT CONCAT(TABLE_NAME, '.', LOWER(COLUMN_NAME)) AS child,
       CONCAT(REFERENCED_TABLE_NAME, '.', LOWER(REFERENCED_COLUMN_NAME)) AS parent
     FROM information_schema.KEY_COLUMN_USAGE WHERE TABLE_SCHEMA = DATABASE() AND REFERENCED_TABLE_NAME IS NOT NULL`,
  )
  return new Set(keys.flatMap(key => [key.child, key.parent]))
}

/** The names of tables and columns that the user added. JmpAPI's own routines cannot mention them. */
export function addedNames(columns: Column[]): Set<string> {
  const stock = new Set([...Object.entries(jmpapiTables).flat(2), ...sessionFields])
  const names = columns.map(column => (Object.hasOwn(jmpapiTables, column.table) ? column.name : column.table))
  return new Set(names.map(name => name.toLowerCase()).filter(name => !stock.has(name)))
}
