import type {Connection} from 'mariadb'
import {select} from './queries.js'

const lockName = "CONCAT('jmpapi migrate ', MD5(DATABASE()))"
const lockWaitSeconds = 600
const notSupported = 1235

/** Whatever the server's defaults are, these hold during a migration. */
const settings: Record<string, string> = {
  // Procedures keep the mode that they were made under.
  sql_mode: 'STRICT_ALL_TABLES,NO_ENGINE_SUBSTITUTION',
  autocommit: 'ON',
  max_statement_time: '0',
  // For a table that a long transaction holds.
  lock_wait_timeout: '60',
  // Under a weaker one, a binary log of statements refuses writes.
  tx_isolation: 'REPEATABLE-READ',
  sql_select_limit: '18446744073709551615',
  sql_big_selects: 'ON',
  sql_quote_show_create: 'ON',
  alter_algorithm: 'DEFAULT',
  system_versioning_alter_history: 'KEEP',
}

/** Runs `work` with the settings that migrations are written for, and then puts back the connection's own. */
export async function withSettings<Result>(connection: Connection, work: () => Promise<Result>): Promise<Result> {
  // Not every release has them all. The LIMIT overrides sql_select_limit.
  const own = await select<{name: string; value: string | null}>(
    connection,
    `SET STATEMENT sql_big_selects = ON FOR
     SELECT LOWER(VARIABLE_NAME) AS name, VARIABLE_VALUE AS value FROM information_schema.SESSION_VARIABLES
     WHERE VARIABLE_NAME IN (?) LIMIT 100`,
    [Object.keys(settings)],
  )
  const apply = (valueFor: (variable: (typeof own)[number]) => string): Promise<void> => {
    const literal = (value: string): string => (/^[\d.]+$/.test(value) ? value : `'${value}'`)
    return connection.query(`SET ${own.map(variable => `${variable.name} = ${literal(valueFor(variable))}`)}`)
  }
  await apply(({name}) => settings[name] ?? '')
  try {
    return await work()
  } finally {
    // On a broken connection this fails too, and would hide the cause.
    await apply(({value}) => value ?? '').catch(() => {})
  }
}

/** Runs `work` when no other migration of this database is running on this server. */
export async function withLock<Result>(connection: Connection, work: () => Promise<Result>): Promise<Result> {
  try {
    const [lock] = await select<{held: number}>(connection, `SELECT GET_LOCK(${lockName}, ${lockWaitSeconds}) AS held`)
    if (!lock?.held) throw new Error(`Another migration of this database has not finished after ${lockWaitSeconds} s`)
  } catch (error) {
    // Some Galera releases have no named locks. Every change is safe to repeat, so go on without.
    if ((error as {errno?: number}).errno !== notSupported) throw error
  }
  try {
    return await work()
  } finally {
    await connection.query(`DO RELEASE_LOCK(${lockName})`).catch(() => {})
  }
}
