import assert from 'node:assert/strict'
import {test} from 'node:test'
import {createDatabase} from '../support/database.js'
import {asFlags, runCli} from '../support/gateway.js'
import {
  column,
  lookUp,
  migratedDatabase,
  password,
  passwordLogin,
  providerLogin,
  statusOf,
} from '../system/accounts/fixtures.js'

async function expectRun(args, database, code, output, input) {
  const result = await runCli([...args, ...asFlags(database.options)], {input})
  assert.match(result.stdout + result.stderr, output)
  assert.equal(result.code, code)
}

test('migrate creates the database, and then finds nothing to do', async () => {
  const database = await createDatabase()
  await database.query(`DROP DATABASE ${database.options['db-name']}`)
  await expectRun(['migrate'], database, 0, /Created the database.*Applied 001.*now at version/s)
  await expectRun(['migrate'], database, 0, /^The schema is already at version \d+\n$/)
})

test('without the grants or the schema, the commands say what to do', async () => {
  const database = await createDatabase({grants: 'EXECUTE, SELECT, INSERT, UPDATE, DELETE'})
  await expectRun(['migrate'], database, 1, /denied.*a user with ALL/)
  await expectRun(['user', 'ada@example.com'], database, 1, /Run jmpapi migrate/, password)
})

test('user creates an admin, and takes no password that is weak or on the command line', async () => {
  const database = await migratedDatabase()
  await providerLogin(database, 'google', '1', 'first@example.com')
  const args = ['user', 'ada@example.com', '--name', 'Ada']
  await expectRun([...args, '--password', password], database, 1, /^(?!.*tractor).*command line/s)
  await expectRun(args, database, 1, /No password/, '')
  await expectRun(args, database, 1, /well known/, 'password1\n')
  await expectRun(args, database, 0, /Created the admin/, `${password}\r\nmore`)
  const session = await passwordLogin(database, 'ada@example.com')
  assert.deepEqual([session.name, session.groups], ['Ada', ['admin']])
})

test('user resets a password, and gives no rights that a squatter could come back to', async () => {
  const database = await migratedDatabase()
  await providerLogin(database, 'google', '1', 'first@example.com')
  const {sid} = await providerLogin(database, 'google', '2', 'ada@example.com')
  await expectRun(
    ['user', 'ada@example.com'],
    database,
    0,
    /Reset the password.*not an admin.*through google/s,
    password,
  )
  assert.equal(await lookUp(database, sid), undefined)
  assert.deepEqual((await passwordLogin(database, 'ada@example.com')).groups, [])

  await database.query('UPDATE users SET enabled = FALSE')
  const promote = ['user', 'ada@example.com', '--admin', '--password-hash=argon2id']
  await expectRun(promote, database, 0, /are an admin\nUnlinked/, password)
  assert.equal(await statusOf(providerLogin(database, 'google', '2', 'ada@example.com')), 409)
  const sql = 'SELECT password_hash FROM users u JOIN user_groups ON uid = u.id WHERE enabled'
  assert.match((await column(database, sql)).join(), /^\$argon2id\$/)
})
