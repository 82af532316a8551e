import assert from 'node:assert/strict'
import {after, test} from 'node:test'
import {throwawaySettings} from '../../../dist/src/cli/local/private-mariadb.js'
import {startMariadb} from '../../support/database.js'
import {asFlags, runCli} from '../../support/gateway.js'
import {column} from '../../system/accounts/fixtures.js'
import {assertRefused, assertWorks, jmpapiSchema, migrateAsOwner} from './support.js'

// These tests change global settings. Its binary log leaves log_bin_trust_function_creators off.
const server = await startMariadb({args: [...throwawaySettings, '--log-bin=binlog', '--server-id=1']})
after(() => server.kill())
const root = await server.createDatabase()

const needed = ['SELECT', 'INSERT', 'UPDATE', 'DELETE', 'CREATE', 'ALTER', 'CREATE ROUTINE', 'ALTER ROUTINE']
const readsProcedures = 'SELECT ON mysql.proc'

async function withGlobals(settings, work) {
  const set = value => root.query(`SET ${Object.keys(settings).map(name => `GLOBAL ${name} = ${value(name)}`)}`)
  await set(name => settings[name])
  return work().finally(() => set(() => 'DEFAULT'))
}

for (const privilege of needed)
  test(`refused untouched: no ${privilege}`, async () => {
    const grants = [...needed.filter(other => other !== privilege), 'CREATE TEMPORARY TABLES', readsProcedures]
    const database = await server.createDatabase({schema: jmpapiSchema, grants})
    await assertRefused(database, [new RegExp(`is denied ${privilege} in`)])
  })

test("refused untouched: no way to read another user's procedures", async () => {
  const database = await server.createDatabase({schema: jmpapiSchema, grants: 'ALL'})
  await assertRefused(database, [/Cannot read the procedure AuthSession, AuthLogout, AuthLogin/])
})

test('the fewest grants do, without a rehearsal', async () => {
  const database = await server.createDatabase({schema: jmpapiSchema, grants: [...needed, readsProcedures]})
  assert.match((await migrateAsOwner(database)).notices[0], /not rehearsed/)
  await assertWorks(database)
})

/** Leaves a procedure as an earlier release might have, and migrates again. */
async function assertUpgrades(database) {
  await database.query(`UPDATE mysql.proc SET comment = CONCAT(comment, 'old')
    WHERE db = DATABASE() AND name = 'AuthLogout'`)
  await migrateAsOwner(database)
  assert.deepEqual(await column(database, "SELECT 1 FROM mysql.proc WHERE db = DATABASE() AND comment LIKE '%old'"), [])
}

test('the grants that a creator gets on each procedure do for an upgrade', async () => {
  const database = await server.createDatabase({grants: needed.filter(name => name !== 'ALTER ROUTINE')})
  await migrateAsOwner(database)
  await assertUpgrades(database)
  await assertWorks(database)
})

async function withRole(own, ofRole) {
  const database = await server.createDatabase({grants: own})
  const name = database.options['db-name']
  await database.query(`CREATE ROLE r${name}; CREATE ROLE s${name}; GRANT ${ofRole} ON ${name}.* TO s${name};
    GRANT s${name} TO r${name}; GRANT r${name} TO ${name}; SET DEFAULT ROLE r${name} FOR ${name}`)
  return database
}

for (const own of [[], ['SELECT, INSERT, UPDATE, DELETE']])
  test(`procedures that are made through a role work for others, beside ${own[0] ?? 'no other grants'}`, async () => {
    const database = await withRole(own, 'ALL')
    assert.match((await migrateAsOwner(database)).notices[0], /rights of the role/)
    await assertUpgrades(database)
    await assertWorks(database)
  })

test('a role that lacks a privilege is refused, and one that only adds to the user is not', async () => {
  await assertRefused(await withRole([], 'SELECT, INSERT, UPDATE, DELETE, CREATE'), [/denied ALTER, CREATE ROUTINE/])
  const database = await withRole(['SELECT, INSERT, UPDATE, DELETE, EXECUTE'], 'CREATE, ALTER, CREATE ROUTINE')
  assert.deepEqual((await migrateAsOwner(database)).notices, [])
  await assertWorks(database)
})

const harmless = [
  {sql_mode: "'ANSI_QUOTES,NO_BACKSLASH_ESCAPES,EMPTY_STRING_IS_NULL,ONLY_FULL_GROUP_BY'", autocommit: 0},
  {sql_mode: "'ORACLE'", default_storage_engine: 'MyISAM', explicit_defaults_for_timestamp: 0},
  {sql_mode: "''", sql_select_limit: 1, max_join_size: 1, sql_safe_updates: 1, sql_quote_show_create: 0},
  {binlog_format: "'STATEMENT'", tx_isolation: "'READ-COMMITTED'", alter_algorithm: "'INSTANT'"},
  {max_prepared_stmt_count: 0, completion_type: "'RELEASE'"},
]

for (const settings of harmless)
  test(`migrated under ${Object.keys(settings).join(', ')}`, async () => {
    const databases = [await server.createDatabase(), await server.createDatabase({schema: jmpapiSchema})]
    for (const database of databases) {
      const {notices} = await withGlobals(settings, () => migrateAsOwner(database))
      assert.doesNotMatch(notices.join(), /not rehearsed/)
      await assertWorks(database)
    }
  })

const harmful = [
  [{read_only: 1}, /read-only \(read_only\)/],
  [{tx_read_only: 1}, /read-only \(tx_read_only\)/],
  [{innodb_default_row_format: "'compact'"}, /associations cannot be created.*innodb_default_row_format/],
  [{enforce_storage_engine: "'Aria'"}, /enforce_storage_engine/],
  [{automatic_sp_privileges: 0}, /denied EXECUTE/],
]

for (const [settings, pattern] of harmful)
  test(`refused untouched under ${Object.keys(settings)}`, async () => {
    const database = await server.createDatabase({grants: [...needed, 'CREATE TEMPORARY TABLES']})
    await withGlobals(settings, () => assertRefused(database, [pattern]))
  })

test('a migrated database needs no right to write', async () => {
  const database = await server.createDatabase()
  await migrateAsOwner(database)
  assert.deepEqual((await withGlobals({read_only: 1}, () => migrateAsOwner(database))).applied, [])
})

test('a refusal leaves no new database behind', async () => {
  for (const [grants, settings, pattern] of [
    ['CREATE', {read_only: 0}, /nothing was changed:\n- This user is denied ALTER, SELECT/],
    ['ALL', {innodb_default_row_format: "'compact'"}, /nothing was changed:\n- associations cannot be created/],
  ]) {
    const {options} = await server.createDatabase({grants})
    await root.query(`DROP DATABASE ${options['db-name']}`)
    const {code, stdout, stderr} = await withGlobals(settings, () => runCli(['migrate', ...asFlags(options)]))
    assert.deepEqual([code, stdout], [1, ''])
    assert.match(stderr, pattern)
    assert.deepEqual(await column(root, 'SHOW DATABASES LIKE ?', [options['db-name']]), [])
  }
})
