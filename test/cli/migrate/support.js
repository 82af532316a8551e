import assert from 'node:assert/strict'
import {readFileSync} from 'node:fs'
import {createConnection} from 'mariadb'
import {migrate} from '../../../dist/src/cli/migrate/migrate.js'
import {Refusal} from '../../../dist/src/cli/migrate/refusal.js'
import {call, column, lookUp, passwordLogin, providerLogin, register} from '../../system/accounts/fixtures.js'

export const jmpapiSchema = readFileSync(new URL('jmpapi-database.sql', import.meta.url), 'utf8')

/** A `users` with JmpAPI's columns, alone in its database. */
export const ownUsers = (id = 'INT AUTO_INCREMENT PRIMARY KEY', options = '') => `
  CREATE TABLE users (
    id ${id}, email VARCHAR(128) NOT NULL, name VARCHAR(64) NOT NULL, avatar VARCHAR(256), enabled BOOL DEFAULT TRUE,
    created TIMESTAMP DEFAULT CURRENT_TIMESTAMP, last_used TIMESTAMP NULL
  ) ${options};
  INSERT INTO users (id, email, name) VALUES (3, 'zoe@example.com', 'Zoë');`

/** Every definition and row. */
export async function dump(database) {
  const tables = []
  for (const name of await column(database, 'SHOW TABLES'))
    tables.push(
      await database.query(`SHOW CREATE TABLE \`${name}\``),
      await database.query(`SELECT * FROM \`${name}\``),
    )
  const routines = await database.query('SELECT * FROM mysql.proc WHERE db = DATABASE() ORDER BY name')
  return {tables, routines, triggers: await database.query('SHOW TRIGGERS')}
}

/** Migrates as the database's own user, who has only its grants. `wrap` may come between it and its connection. */
export async function migrateAsOwner(database, {wrap = connection => connection, ...options} = {}) {
  const {'db-user': user, 'db-pass': password} = database.options
  const connection = await createConnection({...database.admin, user, password, connectTimeout: 10_000})
  return migrate(wrap(connection), options).finally(() => connection.end())
}

/** Expects one reason for each pattern, in any order, and no change. */
export async function assertRefused(database, patterns, options) {
  const before = await dump(database)
  const outcome = await migrateAsOwner(database, options).catch(error => error)
  assert.ok(outcome instanceof Refusal, outcome.message ?? 'it was not refused')
  for (const pattern of patterns) assert.match(outcome.message, pattern)
  assert.equal(outcome.reasons.length, patterns.length, outcome.message)
  assert.deepEqual(await dump(database), before)
  return outcome
}

/** Takes two people through what the accounts API does most. */
export async function assertWorks(database) {
  const uid = await register(database, 'ada@example.com')
  assert.equal((await lookUp(database, (await passwordLogin(database, 'ada@example.com')).sid)).uid, uid)
  const bob = await providerLogin(database, 'google', 'bob', 'bob@example.com', {name: '😀'})
  await call(database, 'jmpapi_association_put', bob.uid, 'google', 'bob', null, 'Bob', null)
  assert.equal((await call(database, 'jmpapi_user_get', bob.uid))[1].length, 1)
  await call(database, 'jmpapi_member_add', uid, 'admin')
  const [admins] = await call(database, 'jmpapi_user_list', 'admin', true, 'ada', null, 10)
  assert.deepEqual(admins, (await call(database, 'jmpapi_user_list', null, null, 'ada', null, 10))[0])
  assert.equal(admins.length, 1)
  await call(database, 'jmpapi_user_delete', bob.uid)
  assert.deepEqual(await column(database, "SELECT COUNT(*) FROM `groups` WHERE name = 'admin'"), [1])
}
