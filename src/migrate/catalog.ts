import type {Connection} from 'mariadb'

export interface Column {
  table: string
  name: string
  type: string
  length: number
  nullable: boolean
  collation: string | null
  /** As SQL text. */
  fallback: string | null
  /** As SQL text. */
  comment: string
}

export function select<Row>(connection: Connection, sql: string, values: unknown[] = []): Promise<Row[]> {
  return connection.query({sql, rowsAsArray: false, bigIntAsNumber: true}, values)
}

/** Every column of every table and view in the connection's database. */
export async function readColumns(connection: Connection): Promise<Column[]> {
  const rows = await select<Column>(
    connection,
    `SELECT TABLE_NAME AS \`table\`, LOWER(COLUMN_NAME) AS name, DATA_TYPE AS type, CHARACTER_MAXIMUM_LENGTH AS length,
       IS_NULLABLE = 'YES' AS nullable, COLLATION_NAME AS \`collation\`, COLUMN_DEFAULT AS fallback,
       QUOTE(COLUMN_COMMENT) AS comment
     FROM information_schema.COLUMNS WHERE TABLE_SCHEMA = DATABASE()`,
  )
  return rows.map(row => ({...row, nullable: Boolean(row.nullable)}))
}

/**
 * The collation of the shipped tables' text. MariaDB refuses to compare two utf8mb4 collations, and the user's own
 * procedures take the database's, so that one is used where it can be.
 */
export async function chooseCollation(connection: Connection, columns: Column[]): Promise<string> {
  const [database] = await select<{name: string}>(connection, 'SELECT @@collation_database AS name')
  const email = columns.find(column => column.table === 'users' && column.name === 'email')?.collation
  const candidates = [email, database?.name, email?.replace(/^utf8(mb3)?_(?=general_ci|unicode)/, 'utf8mb4_')]
  return candidates.find(name => name && /^utf8mb4_\w+_ci$/.test(name)) ?? 'utf8mb4_general_ci'
}
