import assert from 'node:assert/strict'
import {test} from 'node:test'
import {migrate} from '../../../dist/src/cli/migrate/migrate.js'
import {createDatabase} from '../../support/database.js'
import {
  call,
  column,
  lookUp,
  migrateDatabase,
  migratedDatabase,
  password,
  passwordLogin,
  providerLogin,
  register,
  statusOf,
  withConnection,
} from '../../system/accounts/fixtures.js'
import {jmpapiSchema} from './support.js'

const passwordColumns = `
  ALTER TABLE users ADD password_hash CHAR(64), ADD password_salt CHAR(32);
  UPDATE users SET password_salt = 'pepper', password_hash = UPPER(SHA2('pepperpäss word', 256)) WHERE id = 3;`

const bodyOf = async (database, name) =>
  (await column(database, 'SELECT body_utf8 FROM mysql.proc WHERE db = DATABASE() AND name = ?', [name])).join()

/** All that a migration makes, less the times. */
async function snapshot(database) {
  const tables = []
  for (const table of await column(database, 'SHOW TABLES')) {
    const [{'Create Table': definition}] = await database.query(`SHOW CREATE TABLE \`${table}\``)
    const [rows] = await column(database, `SELECT COUNT(*) FROM \`${table}\``)
    tables.push({definition: definition.replace(/ AUTO_INCREMENT=\d+/, ''), rows})
  }
  const sql = "SELECT CONCAT(name, ' ', MD5(CONCAT(param_list, body))) FROM mysql.proc WHERE db = DATABASE() ORDER BY 1"
  return {tables, procedures: await column(database, sql)}
}

test('a new database is made once, and the connection is left as it was', async () => {
  const database = await createDatabase()
  const first = await withConnection(database, async connection => {
    await connection.query("SET sql_mode = 'ANSI_QUOTES', autocommit = 0")
    const result = await migrate(connection)
    const [settings] = await connection.query('SELECT @@sql_mode AS mode, @@autocommit AS autocommit')
    assert.deepEqual(settings, {mode: 'ANSI_QUOTES', autocommit: 0})
    return result
  })
  assert.equal(first.applied.length, first.version)
  const made = await snapshot(database)
  assert.deepEqual(await migrateDatabase(database), {version: first.version, applied: [], notices: []})
  assert.deepEqual(await snapshot(database), made)
})

test('no shipped procedure uses what would outlive its call', async () => {
  const bodies = await column(await migratedDatabase(), 'SELECT body FROM mysql.proc WHERE db = DATABASE()')
  assert.ok(bodies.length > 30)
  for (const body of bodies) assert.doesNotMatch(String(body), /@|TEMPORARY|GET_LOCK|PREPARE|EXECUTE|SET SESSION/i)
})

for (const [title, extra] of [
  ['without', ''],
  ['with', passwordColumns],
])
  test(`JmpAPI's database is adopted ${title} the password columns`, async () => {
    const database = await createDatabase({schema: jmpapiSchema + extra})
    const {notices} = await migrateDatabase(database)
    assert.equal(notices.filter(notice => /^Replaced .*JmpAPI's Auth/.test(notice)).length, 3)
    const copies = await column(database, 'SELECT definition FROM jmpapi_replaced_routines ORDER BY name')
    assert.match(copies[0], /PROCEDURE `AuthLogin`.*INTO @uid/s)
    assert.equal((await call(database, 'ListEveryone'))[0].length, 2)

    const session = await lookUp(database, 'LiveSession')
    assert.deepEqual([session.uid, session.name, session.timeout], [3, 'Zoë', 86400])
    assert.equal(await lookUp(database, 'livesession'), undefined)
    const zoe = await providerLogin(database, 'google', '1001', 'zoe@example.com')
    assert.deepEqual([zoe.uid, zoe.groups.sort()], [3, ['admin', 'staff']])
    assert.equal((await providerLogin(database, 'github', '5', 'invited@example.com', {name: '😀'})).name, '😀')
    assert.equal(await statusOf(passwordLogin(database, 'zoe@example.com', 'päss word')), extra ? 200 : 400)

    const newcomer = await providerLogin(database, 'keycloak', 'x'.repeat(200), 'n@example.com')
    assert.deepEqual(newcomer.groups, [])
    await call(database, 'jmpapi_user_delete', newcomer.uid)
    const [name] = await database.query("SHOW COLUMNS FROM users LIKE 'name'")
    assert.deepEqual([name.Type, name.Default], ['varchar(200)', "it's me"])
    assert.deepEqual((await migrateDatabase(database)).notices, [])
  })

test("the user's own procedures are kept and used, until they ask otherwise", async () => {
  const database = await createDatabase({
    schema: `${jmpapiSchema} ${passwordColumns}
      CREATE TABLE goodbyes (sid TEXT);
      CREATE OR REPLACE PROCEDURE AuthLogout(_sid VARCHAR(48)) INSERT INTO goodbyes VALUES (_sid);
      CREATE PROCEDURE authpasswordlogin(_sid VARCHAR(48), _email VARCHAR(128), _password VARCHAR(64))
        SELECT 'uid' name, id value FROM users WHERE email = _email;`,
  })
  for (let run = 0; run < 2; run++) {
    const kept = (await migrateDatabase(database)).notices.filter(notice => notice.startsWith('Kept'))
    assert.deepEqual(
      kept.map(notice => notice.split(' ').at(-1)),
      ['AuthLogout', 'AuthPasswordLogin'],
    )
  }
  assert.deepEqual(await call(database, 'AuthPasswordLogin', 's', 'zoe@example.com', 'any'), [
    [{name: 'uid', value: 3}],
  ])
  await migrateDatabase(database, {replace: ['AuthPasswordLogin']})
  assert.equal(await statusOf(passwordLogin(database, 'zoe@example.com', 'any')), 400)
  assert.match(await bodyOf(database, 'AuthLogout'), /goodbyes/)
  assert.ok((await column(database, 'SELECT name FROM jmpapi_replaced_routines')).includes('AuthPasswordLogin'))
  await assert.rejects(migrateDatabase(database, {replace: ['ListEveryone']}), /no shipped procedure/)
})

test("an earlier release's procedure is upgraded, an edited one kept, and a dropped one restored", async () => {
  const database = await migratedDatabase()
  async function edit(name, change) {
    const [{'Create Procedure': shipped}] = await database.query(`SHOW CREATE PROCEDURE ${name}`)
    await database.query(change(shipped.replace('CREATE', 'CREATE OR REPLACE')))
  }
  await edit('AuthLogout', sql => sql.replace(/END$/, 'DO 1; END'))
  await edit('jmpapi_group_list', sql => sql.replace('()', '(_old INT)').replace(/\w{16}'/, "old'"))
  await database.query('DROP PROCEDURE AuthSession; DELETE FROM jmpapi_migrations WHERE version > 1')

  const {applied, notices} = await migrateDatabase(database)
  assert.match(applied[0], /^002/)
  assert.equal(notices.length, 1)
  assert.match(await bodyOf(database, 'AuthLogout'), /DO 1/)
  assert.equal(await lookUp(database, 'none'), undefined)
  assert.deepEqual(await call(database, 'jmpapi_group_list'), [[{name: 'admin'}]])
})

test("a newer schema, and a stranger's table, are refused untouched", async () => {
  const newer = await migratedDatabase()
  await newer.query("INSERT INTO jmpapi_migrations (version, name) VALUES (999, 'x'); DROP PROCEDURE AuthLogout")
  await assert.rejects(migrateDatabase(newer), /version 999.*Upgrade jmpapi/)
  assert.equal(await bodyOf(newer, 'AuthLogout'), '')

  const other = await createDatabase({schema: 'CREATE TABLE users (id INT, login TEXT)'})
  await assert.rejects(migrateDatabase(other), /users is not JmpAPI's: it lacks email/)
  assert.deepEqual(await column(other, 'SHOW TABLES'), ['users'])
})

for (const defaults of ['latin1', 'utf8mb4 COLLATE utf8mb4_unicode_ci', 'utf8mb4 COLLATE utf8mb4_bin'])
  test(`our procedures and the user's work in a database of ${defaults}`, async () => {
    const database = await migratedDatabase({schema: `ALTER DATABASE CHARACTER SET ${defaults}`})
    await register(database, 'ada@example.com')
    const {sid} = await passwordLogin(database, 'ADA@example.com', password)
    await providerLogin(database, 'google', '1', 'bob@example.com', {name: '😀'})
    await database.query(`CREATE PROCEDURE Mine(_email VARCHAR(128), _sid VARCHAR(48))
      SELECT u.id FROM users u JOIN sessions s ON s.uid = u.id WHERE u.email = _email AND s.id = _sid`)
    assert.deepEqual(await call(database, 'Mine', 'ada@example.com', sid), [[{id: 1}]])
  })

test("a column that the user's foreign key pins is left, with a notice", async () => {
  const database = await createDatabase({
    schema: `${jmpapiSchema} CREATE TABLE mine (email VARCHAR(128), FOREIGN KEY (email) REFERENCES users (email))`,
  })
  assert.match((await migrateDatabase(database)).notices.join('\n'), /Left users.email as it is/)
  await register(database, 'ada@example.com')
  assert.equal((await passwordLogin(database, 'Ada@example.com')).user, 'ada@example.com')
  await database.query("INSERT INTO mine VALUES ('ada@example.com')")
  assert.equal(await statusOf(call(database, 'jmpapi_user_delete', 8)), 409)
})

for (const [title, schema] of [
  ['new', undefined],
  ['adopted', jmpapiSchema + passwordColumns],
]) {
  const reference = async () => snapshot(await migratedDatabase({schema}))

  test(`three migrations at once of a database that is ${title}`, async () => {
    const database = await createDatabase({schema})
    const results = await Promise.all([1, 2, 3].map(() => migrateDatabase(database)))
    assert.equal(results.filter(result => result.applied.length).length, 1)
    assert.deepEqual(await snapshot(database), await reference())
  })

  test(`a migration is interrupted after each statement, in a database that is ${title}`, async () => {
    const database = await createDatabase({schema})
    const seen = new Set()
    // Each run dies just after the first write that no earlier run has made, without hearing its result.
    const dying = connection => ({
      async query(sql, values) {
        const result = await connection.query(sql, values)
        const key = JSON.stringify([sql, values])
        const isWrite = /^(CREATE|ALTER|INSERT|REPLACE)(?!.*jmpapi_(trial|probe))/.test(sql.sql ?? sql)
        if (!isWrite || seen.has(key)) return result
        seen.add(key)
        throw new Error('interrupted')
      },
    })
    await withConnection(database, async connection => {
      for (let done = false; !done; )
        done = await migrate(dying(connection)).catch(error => assert.equal(error.message, 'interrupted'))
    })
    assert.ok(seen.size > 50)
    assert.deepEqual(await snapshot(database), await reference())
  })
}
