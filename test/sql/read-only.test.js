import assert from 'node:assert/strict'
import {after, test} from 'node:test'
import {throwawaySettings} from '../../dist/src/cli/local/private-mariadb.js'
import {readMigrations} from '../../dist/src/cli/migrate/migration-files.js'
import {install} from '../../dist/src/cli/migrate/procedures.js'
import {openConnection} from '../../dist/src/sql/connect.js'
import {until} from '../support/client.js'
import {startMariadb} from '../support/database.js'
import {startGateway} from '../support/gateway.js'
import {migrateDatabase, password, passwordLogin, register} from '../system/accounts/fixtures.js'
import {readOptions, startSql, statusOf, times} from './support.js'

const servers = await times(2, () => startMariadb({args: throwawaySettings}))
after(() => Promise.all(servers.map(server => server.kill())))

// Their definer may write to a read-only server.
const schema = `
  CREATE TABLE notes (n INT);
  CREATE PROCEDURE AddNote(n INT) INSERT INTO notes VALUES (n);
  CREATE PROCEDURE Report() BEGIN CREATE TEMPORARY TABLE sums SELECT COUNT(*) n FROM notes; SELECT n FROM sums; END;`
const grants = 'EXECUTE, SELECT, INSERT, UPDATE, DELETE'

async function setUp(t, server = servers[0], settings = {schema, grants}) {
  const db = await server.createDatabase(settings)
  const demote = (readOnly = true) => db.query('SET GLOBAL read_only = ?', [Number(readOnly)])
  t.after(() => demote(false))
  return {db, demote, stored: async () => (await db.query('SELECT n FROM notes ORDER BY n')).map(row => row.n)}
}

test('from the moment that a server is read-only, writes get 503 and reads go on', async t => {
  const {db, demote, stored} = await setUp(t)
  const sql = await startSql(db.options)
  t.after(sql.close)
  await sql.warm('SELECT COUNT(*) FROM notes')
  await demote()
  for (const statement of ['CALL AddNote(1)', 'INSERT INTO notes VALUES (1)']) {
    assert.equal(await statusOf(sql.run(statement, 'ok')), 503)
    const transaction = await sql.database.begin({aborted: false})
    assert.equal(await statusOf(sql.run(statement, 'ok', [], {caller: {aborted: false, transaction}})), 503)
    await transaction.rollback()
  }
  assert.equal(await sql.json('SELECT COUNT(*) FROM notes'), 0)
  assert.equal(await sql.json('CALL Report()', 'one', [], {replica: true}), 0)
  await demote(false)
  await sql.run('CALL AddNote(2)', 'ok')
  assert.deepEqual(await stored(), [2])
})

test('under load, no write that is sent after the demotion is reported as done', async t => {
  const {db, demote, stored} = await setUp(t)
  const sql = await startSql({...db.options, 'db-pool-size': 8})
  t.after(sql.close)
  await sql.warm('CALL AddNote(?)', 'ok', [0])
  const done = []
  let isDemoted = false
  let count = 0
  await times(40, async () => {
    for (let late = 0; late < 3; late += Number(isDemoted)) {
      const [n, wasDemoted] = [++count, isDemoted]
      if (n === 300) void demote().then(() => (isDemoted = true))
      const status = await statusOf(sql.run('CALL AddNote(?)', 'ok', [n]))
      assert.ok(status === 503 || (status === 200 && !wasDemoted), `${status} for write ${n}`)
      if (status === 200) done.push(n)
    }
  })
  const rows = new Set(await stored())
  assert.ok(done.length > 200 && done.every(n => rows.has(n)))
  await demote(false)
  assert.deepEqual(new Set(await times(100, () => statusOf(sql.run('CALL AddNote(?)', 'ok', [0])))), new Set([200]))
})

test('writes go to the first db-host that takes them, and each is stored once', async t => {
  const first = await setUp(t)
  const {'db-name': name, 'db-pass': secret} = first.db.options
  const second = await setUp(t, servers[1], {})
  await second.db.query(`CREATE DATABASE ${name}; USE ${name}; ${schema}
    CREATE USER ${name} IDENTIFIED BY '${secret}'; GRANT ${grants} ON ${name}.* TO ${name}`)
  const hosts = servers.map(({admin}) => `127.0.0.1:${admin.port}`)
  const sql = await startSql({...first.db.options, 'db-host': hosts})
  t.after(sql.close)
  const add = n => statusOf(sql.run('CALL AddNote(?)', 'ok', [n]))

  assert.equal(await add(1), 200)
  await first.demote()
  assert.deepEqual(await Promise.all([2, 3, 4].map(add)), [200, 200, 200])
  await second.demote()
  assert.equal(await add(5), 503)
  await second.demote(false)
  assert.equal(await add(6), 200)
  await first.demote(false)
  await until(async () => (await sql.json('SELECT @@port')) === servers[0].admin.port)
  assert.equal(await add(7), 200)
  assert.deepEqual(
    [await first.stored(), await second.stored()],
    [
      [1, 7],
      [2, 3, 4, 6],
    ],
  )
})

test('a database of version 9 gains a lookup that goes on there, and keeps its sessions', async t => {
  const {db} = await setUp(t, servers[0], {grants})
  const connection = await openConnection(
    readOptions({...db.options, 'db-user': db.admin.user, 'db-pass': db.admin.password}),
  )
  t.after(() => connection.end())
  await migrateDatabase(db)
  const earlier = (await readMigrations('utf8mb4_general_ci')).filter(({version}) => version <= 9)
  const procedure = earlier.flatMap(({procedures}) => procedures).find(({name}) => name === 'AuthSession')
  await install(connection, {action: 'update', procedure, stored: {}}, 'CURRENT_USER')
  await db.query('DELETE FROM jmpapi_migrations WHERE version > 9')
  await register(db, 'ada@example.com')
  const {sid} = await passwordLogin(db, 'ada@example.com')
  await db.query('UPDATE sessions SET last_used = NOW() - INTERVAL 10 MINUTE')
  await connection.query('SET SESSION TRANSACTION READ ONLY')
  const lookUp = () => connection.query('CALL AuthSession(?)', [sid])
  await assert.rejects(lookUp(), {errno: 1792})
  assert.equal((await migrateDatabase(db)).applied[0], '010-read-only-lookups.sql')
  assert.equal((await lookUp())[0][0].user, 'ada@example.com')
})

test('on a read-only server nobody registers, and users stay logged in', async t => {
  const {db, demote} = await setUp(t, servers[0], {grants})
  await migrateDatabase(db)
  const start = async () => {
    const gateway = await startGateway({yaml: 'apis: {auth: !include "jmpapi:auth.yaml"}', options: db.options})
    t.after(gateway.stop)
    return gateway
  }
  const gateway = await start()
  const json = {email: 'kim@example.com', password}
  await gateway.expect('POST /register', 200, undefined, {json})
  const {sid} = await gateway.expect('POST /login', 200, undefined, {json})
  await db.query('UPDATE sessions SET last_used = NOW() - INTERVAL 10 MINUTE')
  const before = await db.query('CHECKSUM TABLE users, sessions')
  await demote()
  await gateway.expect('POST /register', 503, undefined, {json: {email: 'lee@example.com', password}})
  // One that does not hold the session must look it up, and last_used is due to be stored.
  assert.equal((await (await start()).expect('GET /login/', 200, undefined, {sid})).json.user, json.email)
  assert.deepEqual(await db.query('CHECKSUM TABLE users, sessions'), before)
})
