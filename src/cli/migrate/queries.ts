import type {Connection, SqlError} from 'mariadb'

export function select<Row>(connection: Connection, sql: string, values: unknown[] = []): Promise<Row[]> {
  return connection.query({sql, rowsAsArray: false, bigIntAsNumber: true}, values)
}

/** Resolves with the server's error, if it gives one. A lost connection or a killed statement is still thrown. */
export async function attempt(connection: Connection, sql: string, values?: unknown[]): Promise<SqlError | undefined> {
  try {
    await connection.query(sql, values)
    return undefined
  } catch (error) {
    const {errno = 0, fatal, sqlState} = error as SqlError
    if (fatal || errno < 1000 || errno >= 45_000 || sqlState === '70100') throw error
    return error as SqlError
  }
}

/** Has the server check a statement, without running it. */
export async function attemptToPrepare(connection: Connection, sql: string): Promise<SqlError | undefined> {
  const error = await attempt(connection, 'PREPARE jmpapi_probe FROM ?', [sql])
  if (!error) await connection.query('DEALLOCATE PREPARE jmpapi_probe')
  const tooManyPrepared = 1461
  return error?.errno === tooManyPrepared ? undefined : error
}

/** For want of a grant on the database, a table, a column or a procedure. */
export const isDenial = (error: SqlError | undefined): boolean => [1044, 1142, 1143, 1370].includes(error?.errno ?? 0)
