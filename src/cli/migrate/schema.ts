import type {Connection} from 'mariadb'
import {select} from './queries.js'

export interface TableColumn {
  table: string
  /** In lower case, as are the columns of keys. */
  name: string
  /** As in `int`. */
  type: string
  /** As in `int(10) unsigned`. */
  fullType: string
  length: number
  nullable: boolean
  collation: string | null
  /** As SQL text. */
  fallback: string | null
  /** As SQL text. */
  comment: string
  /** As SQL text. */
  check: string | undefined
  autoIncrement: boolean
  generated: boolean
  invisible: boolean
}

export interface Key {
  name: string
  unique: boolean
  fullText: boolean
  /** `prefix` is how many characters of the column the key holds, if not all. */
  parts: {column: string; prefix: number | null}[]
}

export interface Table {
  name: string
  isView: boolean
  engine: string | null
  partitioned: boolean
  columns: TableColumn[]
  keys: Key[]
  /** `body` is null where the grants do not let it be read. */
  insertTriggers: {before: boolean; body: string | null}[]
}

/** One column of a foreign key. `parent` is null if it is in another database. */
export interface ForeignKey {
  name: string
  table: string
  column: string
  parent: string | null
  parentColumn: string
}

/** What the connection's database holds, as far as its user may see. */
export interface DatabaseSchema {
  database: string
  collation: string
  tables: Map<string, Table>
  foreignKeys: ForeignKey[]
}

export const isInteger = (type: string): boolean => /^(tiny|small|medium|big)?int\b/i.test(type)

export const findColumn = (table: Table | undefined, name: string): TableColumn | undefined =>
  table?.columns.find(column => column.name === name)

export async function readSchema(connection: Connection): Promise<DatabaseSchema> {
  const [home] = await select<{database: string; collation: string}>(
    connection,
    'SELECT DATABASE() AS `database`, @@collation_database AS `collation`',
  )
  const rows = await select<{name: string; type: string; engine: string | null; options: string | null}>(
    connection,
    `SELECT TABLE_NAME AS name, TABLE_TYPE AS type, ENGINE AS engine, CREATE_OPTIONS AS options
     FROM information_schema.TABLES WHERE TABLE_SCHEMA = DATABASE() AND TABLE_TYPE <> 'TEMPORARY'`,
  )
  const tables = new Map<string, Table>()
  for (const {name, type, engine, options} of rows) {
    const partitioned = options?.includes('partitioned') ?? false
    tables.set(name, {name, isView: type === 'VIEW', engine, partitioned, columns: [], keys: [], insertTriggers: []})
  }
  await addColumns(connection, tables)
  await addKeys(connection, tables)
  await addTriggers(connection, tables)
  const foreignKeys = await select<ForeignKey>(
    connection,
    `SELECT CONSTRAINT_NAME AS name, TABLE_NAME AS \`table\`, LOWER(COLUMN_NAME) AS \`column\`,
       IF(REFERENCED_TABLE_SCHEMA = TABLE_SCHEMA, REFERENCED_TABLE_NAME, NULL) AS parent,
       LOWER(REFERENCED_COLUMN_NAME) AS parentColumn
     FROM information_schema.KEY_COLUMN_USAGE WHERE TABLE_SCHEMA = DATABASE() AND REFERENCED_TABLE_NAME IS NOT NULL`,
  )
  return {database: home?.database ?? '', collation: home?.collation ?? '', tables, foreignKeys}
}

async function addColumns(connection: Connection, tables: Map<string, Table>): Promise<void> {
  const checks = await select<{table: string; name: string; clause: string}>(
    connection,
    `SELECT TABLE_NAME AS \`table\`, LOWER(CONSTRAINT_NAME) AS name, CHECK_CLAUSE AS clause
     FROM information_schema.CHECK_CONSTRAINTS WHERE CONSTRAINT_SCHEMA = DATABASE() AND LEVEL = 'Column'`,
  )
  const rows = await select<TableColumn & {extra: string}>(
    connection,
    `SELECT TABLE_NAME AS \`table\`, LOWER(COLUMN_NAME) AS name, DATA_TYPE AS type, COLUMN_TYPE AS fullType,
       CHARACTER_MAXIMUM_LENGTH AS length, IS_NULLABLE = 'YES' AS nullable, COLLATION_NAME AS \`collation\`,
       COLUMN_DEFAULT AS fallback, QUOTE(COLUMN_COMMENT) AS comment, EXTRA AS extra
     FROM information_schema.COLUMNS WHERE TABLE_SCHEMA = DATABASE() ORDER BY ORDINAL_POSITION`,
  )
  for (const {extra, ...row} of rows)
    tables.get(row.table)?.columns.push({
      ...row,
      nullable: Boolean(row.nullable),
      check: checks.find(({table, name}) => table === row.table && name === row.name)?.clause,
      autoIncrement: extra.includes('auto_increment'),
      generated: extra.includes('GENERATED'),
      invisible: extra.includes('INVISIBLE'),
    })
}

async function addKeys(connection: Connection, tables: Map<string, Table>): Promise<void> {
  const rows = await select<Key['parts'][number] & {table: string; name: string; repeats: number; type: string}>(
    connection,
    `SELECT TABLE_NAME AS \`table\`, INDEX_NAME AS name, NON_UNIQUE AS repeats, INDEX_TYPE AS type,
       LOWER(COLUMN_NAME) AS \`column\`, SUB_PART AS prefix
     FROM information_schema.STATISTICS WHERE TABLE_SCHEMA = DATABASE() ORDER BY SEQ_IN_INDEX`,
  )
  for (const {table, name, repeats, type, column, prefix} of rows) {
    const keys = tables.get(table)?.keys
    const key = keys?.find(key => key.name === name)
    if (key) key.parts.push({column, prefix})
    else keys?.push({name, unique: !repeats, fullText: type === 'FULLTEXT', parts: [{column, prefix}]})
  }
}

async function addTriggers(connection: Connection, tables: Map<string, Table>): Promise<void> {
  const rows = await select<{table: string; timing: string; body: string | null}>(
    connection,
    `SELECT EVENT_OBJECT_TABLE AS \`table\`, ACTION_TIMING AS timing, NULLIF(ACTION_STATEMENT, '') AS body
     FROM information_schema.TRIGGERS WHERE EVENT_OBJECT_SCHEMA = DATABASE() AND EVENT_MANIPULATION LIKE '%INSERT%'`,
  )
  for (const {table, timing, body} of rows) tables.get(table)?.insertTriggers.push({before: timing === 'BEFORE', body})
}

/**
 * The collation of the shipped tables' text. MariaDB refuses to compare two utf8mb4 collations, and the user's own
 * procedures take the database's, so that one is used where it can be.
 */
export function chooseCollation({tables, collation}: DatabaseSchema): string {
  const email = findColumn(tables.get('users'), 'email')?.collation
  const candidates = [email, collation, email?.replace(/^utf8(mb3)?_(?=general_ci|unicode)/, 'utf8mb4_')]
  return candidates.find(name => name && /^utf8mb4_\w+_ci$/.test(name)) ?? 'utf8mb4_general_ci'
}
