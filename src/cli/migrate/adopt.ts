import type {Connection} from 'mariadb'
import {attempt} from './queries.js'
import type {DatabaseSchema, Key, Table, TableColumn} from './schema.js'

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

/** The shipped SQL leaves it to these keys to tell a new row from one that is there. */
const uniqueColumns: Record<string, string[]> = {
  config: ['name'],
  providers: ['name'],
  groups: ['name'],
  associations: ['uid', 'provider'],
}

/** Engines that cannot roll back, and that hold their own rows. */
const convertedEngines = ['MyISAM', 'Aria', 'MEMORY']

/** A foreign key in another database, which information_schema does not list, uses the column. */
const usedByForeignKey = 1833

export interface ColumnChange {
  /** As it will be. */
  column: TableColumn
  clause: string
}

/** What adoption does to one table. */
export interface Alteration {
  table: Table
  changes: ColumnChange[]
  /** Changes that a foreign key rules out. */
  skipped: ColumnChange[]
  toInnoDb: boolean
  newKey: Key | undefined
}

/** Widens JmpAPI's text columns and makes them utf8mb4. It never narrows one. */
export function planAdoption({tables, foreignKeys}: DatabaseSchema, collation: string): Alteration[] {
  // MariaDB will not change the character set at either end of a foreign key.
  const pinned = new Set(
    foreignKeys.flatMap(key => [`${key.table}.${key.column}`, `${key.parent}.${key.parentColumn}`]),
  )
  const isPinned = ({column}: ColumnChange): boolean => pinned.has(`${column.table}.${column.name}`)
  return Object.keys(jmpapiTables).flatMap(name => {
    const table = tables.get(name)
    if (!table) return []
    const wanted = table.columns.flatMap(column => {
      const need = needs[name]?.[column.name]
      return (need && changeOf(column, {collation, ...need})) ?? []
    })
    return {
      table,
      changes: wanted.filter(change => !isPinned(change)),
      skipped: wanted.filter(isPinned),
      toInnoDb: convertedEngines.includes(table.engine ?? ''),
      newKey: missingKey(table),
    }
  })
}

/** What makes a column meet a need, unless it does already or holds no text of its own. */
function changeOf(column: TableColumn, need: Need & {collation: string}): ColumnChange | undefined {
  const nullable = column.nullable || Boolean(need.nullable)
  const wideEnough = column.length >= need.length
  if (column.collation === null || column.generated) return undefined
  if (wideEnough && column.collation === need.collation && nullable === column.nullable) return undefined
  const length = Math.max(column.length, need.length)
  const type = /^(medium|long)?text$/.test(column.type) ? column.type : `VARCHAR(${length})`
  // MODIFY drops whatever it does not repeat.
  const parts = [
    `MODIFY \`${column.name}\` ${type} COLLATE ${need.collation} ${nullable ? 'NULL' : 'NOT NULL'}`,
    column.fallback !== null && `DEFAULT ${column.fallback}`,
    column.invisible && 'INVISIBLE',
    `COMMENT ${column.comment}`,
    column.check && `CHECK (${column.check})`,
  ]
  return {column: {...column, length, nullable, collation: need.collation}, clause: parts.filter(Boolean).join(' ')}
}

function missingKey({name, isView, partitioned, keys}: Table): Key | undefined {
  const columns = uniqueColumns[name]
  if (!columns || isView || partitioned) return undefined
  if (keys.some(key => key.unique && key.parts.every(part => columns.includes(part.column)))) return undefined
  return {name: 'jmpapi_unique', unique: true, fullText: false, parts: columns.map(column => ({column, prefix: null}))}
}

/** The ALTER TABLE, unless there is nothing to do. */
export function alterationSql({table, changes, toInnoDb, newKey}: Alteration): string | undefined {
  const clauses = changes.map(change => change.clause)
  if (newKey) clauses.push(`ADD UNIQUE ${newKey.name} (${newKey.parts.map(part => part.column).join(', ')})`)
  // The other engines' row formats are not InnoDB's.
  if (toInnoDb) clauses.push('ENGINE InnoDB ROW_FORMAT DYNAMIC')
  return clauses.length ? `ALTER TABLE \`${table.name}\` ${clauses.join(', ')}` : undefined
}

/** The table as the alteration leaves it. */
export function altered({table, changes, toInnoDb, newKey}: Alteration): Table {
  return {
    ...table,
    engine: toInnoDb ? 'InnoDB' : table.engine,
    columns: table.columns.map(column => changes.find(change => change.column.name === column.name)?.column ?? column),
    keys: newKey ? [...table.keys, newKey] : table.keys,
  }
}

export async function alter(
  connection: Connection,
  alteration: Alteration,
  tell: (notice: string) => void,
): Promise<void> {
  const {table, changes, skipped, toInnoDb, newKey} = alteration
  const sql = alterationSql(alteration)
  const error = sql ? await attempt(connection, sql) : undefined
  if (error) {
    const pinned = changes.find(
      ({column}) => /'(\w+)'/.exec(error.sqlMessage ?? '')?.[1]?.toLowerCase() === column.name,
    )
    if (error.errno !== usedByForeignKey || !pinned) throw error
    const rest = changes.filter(change => change !== pinned)
    return alter(connection, {...alteration, changes: rest, skipped: [...skipped, pinned]}, tell)
  }
  for (const {column, clause} of skipped)
    tell(`Left ${table.name}.${column.name} as it is, because a foreign key uses it. It should be: ${clause}`)
  if (toInnoDb) tell(`Converted ${table.name} from ${table.engine} to InnoDB, since changes to accounts must roll back`)
  if (newKey) tell(`Added a unique key on ${table.name} (${newKey.parts.map(part => part.column).join(', ')})`)
}

/** The names of tables and columns that the user added. JmpAPI's own routines cannot mention them. */
export function addedNames({tables}: DatabaseSchema): Set<string> {
  const columns = [...tables.values()].flatMap(table => table.columns)
  const stock = new Set([...Object.entries(jmpapiTables).flat(2), ...sessionFields])
  const names = columns.map(column => (Object.hasOwn(jmpapiTables, column.table) ? column.name : column.table))
  return new Set(names.map(name => name.toLowerCase()).filter(name => !stock.has(name)))
}
