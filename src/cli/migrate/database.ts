import type {Connection} from 'mariadb'
import {quoteName} from '../../sql/lexer.js'
import {checkNewDatabase} from './checks/privileges.js'
import {attempt, select} from './queries.js'
import {Refusal} from './refusal.js'
import {withLock, withSettings} from './settings-and-lock.js'

const exists = 1007

/** Creates a database, if this user could go on to migrate it. Resolves with false if another run was quicker. */
export function createDatabase(server: Connection, name: string): Promise<boolean> {
  return withSettings(server, async () => {
    const reasons = await checkNewDatabase(server, name)
    if (reasons.length) throw new Refusal(reasons)
    const error = await attempt(server, `CREATE DATABASE ${quoteName(name)} CHARACTER SET utf8mb4`)
    if (error && error.errno !== exists)
      throw new Refusal([`There is no database ${name}, and it cannot be created: ${error.sqlMessage}`])
    return !error
  })
}

/** Takes back `createDatabase` after a refusal, on a connection to that database. Resolves with whether it did. */
export function dropIfEmpty(connection: Connection, name: string): Promise<boolean> {
  async function drop(): Promise<boolean> {
    const tables = await select(connection, 'SHOW TABLES')
    return !tables.length && !(await attempt(connection, `DROP DATABASE ${quoteName(name)}`))
  }
  return withSettings(connection, () => withLock(connection, drop))
}
