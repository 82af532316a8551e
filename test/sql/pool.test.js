import assert from 'node:assert/strict'
import {test} from 'node:test'
import {until} from '../support/client.js'
import {createDatabase} from '../support/database.js'
import {startSql, statusOf, times} from './support.js'

async function setUp(t, options) {
  const db = await createDatabase({
    schema: 'CREATE TABLE notes (n INT); CREATE TABLE gate (n INT); INSERT gate VALUE (1)',
  })
  const sql = await startSql({...db.options, ...options})
  t.after(() => sql.close().then(db.drop))
  const sessions = 'SELECT COUNT(*) n FROM information_schema.processlist WHERE user = ? AND state LIKE ?'
  const countIn = async state => (await db.query(sessions, [db.options['db-user'], state]))[0].n
  // Statements that read the table `gate` are slow for just as long as a test needs.
  const gate = {
    shut: () => db.query('LOCK TABLES gate WRITE'),
    open: () => db.query('UNLOCK TABLES'),
    holds: count => until(async () => (await countIn('Waiting for table%')) === count, `${count} at the gate`),
  }
  return {db, sql, gate, countIn}
}

const gated = 'SELECT n FROM gate'

test('slow statements that are new do not hold up quick ones, however many', async t => {
  const {sql, gate} = await setUp(t, {'db-pool-size': 8})
  await sql.warm('SELECT 1')
  await gate.shut()
  const slow = times(20, () => sql.json(gated))
  await gate.holds(6)
  assert.deepEqual(await times(3, () => sql.json('SELECT 1')), [1, 1, 1])
  await gate.open()
  assert.equal((await slow).length, 20)
})

test('a statement that times out is a 504, and is stopped on the server', async t => {
  const {sql, gate, db} = await setUp(t)
  await gate.shut()
  assert.equal(await statusOf(sql.run('INSERT INTO gate VALUES (2)', 'ok', [], {timeout: 300})), 504)
  await gate.holds(0)
  await gate.open()
  assert.equal((await db.query(gated)).length, 1)
  assert.equal(await sql.metric('sql_errors_total{kind="timeout"}'), 1)
})

test("a statement's own timeout replaces db-timeout", async t => {
  const {sql} = await setUp(t, {'db-timeout': '50ms'})
  assert.equal(await statusOf(sql.run('SELECT SLEEP(9)')), 504)
  assert.equal(await sql.json('SELECT SLEEP(0.1)', 'one', [], {timeout: 20_000}), 0)
})

test('a full queue is a 503 at once', async t => {
  const {sql, gate} = await setUp(t, {'db-queue-size': 3})
  await gate.shut()
  const queued = times(3, () => sql.json(gated))
  const error = await sql.run(gated).catch(error => error)
  assert.deepEqual([error.status, error.extras.headers], [503, {'Retry-After': '1'}])
  await gate.open()
  await queued
})

test('a statement that waits too long is a 503', async t => {
  const {sql, gate} = await setUp(t, {'db-pool-size': 2, 'db-queue-timeout': '300ms'})
  await until(() => sql.json('SELECT 1'))
  await gate.shut()
  const running = sql.json(gated)
  await gate.holds(1)
  assert.equal(await statusOf(sql.run(gated)), 503)
  await gate.open()
  await running
})

test('queued work is dropped when its caller leaves', async t => {
  const {db, sql, gate} = await setUp(t, {'db-pool-size': 2})
  await gate.shut()
  const insert = 'INSERT INTO notes SELECT n FROM gate'
  const running = sql.run(insert, 'ok')
  await gate.holds(1)
  const caller = {aborted: false}
  const dropped = statusOf(sql.run(insert, 'ok', [], {caller}))
  await until(async () => (await sql.metric('sql_queue_depth')) === 1)
  caller.aborted = true
  assert.equal(await dropped, 499)
  await gate.open()
  await running
  await sql.run(insert, 'ok')
  assert.equal((await db.query('SELECT * FROM notes')).length, 2)
})

test('the pool is bounded across threads, and connects only when used', async t => {
  const {sql, countIn} = await setUp(t, {'db-pool-size': 4, 'sql-threads': 2})
  assert.equal(await countIn('%'), 0)
  const ids = new Set()
  await times(20, async index => {
    for (let turn = 0; turn < index; turn++) await new Promise(setImmediate)
    for (let round = 0; round < 20; round++)
      ids.add(await sql.json('SELECT CONNECTION_ID()', 'one', [], {clean: false}))
  })
  assert.ok(ids.size > 1 && ids.size <= 4, `${ids.size} connections`)
})

test('prepared statements are bounded', async t => {
  // This leaves each connection room for six.
  const {sql} = await setUp(t, {'db-pool-size': 2000})
  const transaction = await sql.database.begin({aborted: false})
  const more = {caller: {aborted: false, transaction}}
  for (let count = 0; count < 60; count++)
    assert.equal(await sql.json(`SELECT ${count % 30}`, 'one', [], more), count % 30)
  const counts = Object.fromEntries((await sql.json("SHOW STATUS LIKE 'Com_stmt_%'", 'hlist', [], more)).slice(1))
  assert.ok(counts.Com_stmt_close >= 54, JSON.stringify(counts))
})

test('a reload moves to new settings and fails no statement', async t => {
  const {sql, gate, countIn} = await setUp(t)
  const other = await createDatabase()
  await gate.shut()
  const running = sql.json(gated)
  await gate.holds(1)
  await sql.reload(other.options)
  assert.equal(await sql.json('SELECT DATABASE()'), other.options['db-name'])
  await gate.open()
  assert.equal(await running, 1)
  await until(async () => (await countIn('%')) === 0)
})

test('a socket can stand in for the host', async t => {
  const db = await createDatabase()
  const sql = await startSql({...db.options, 'db-port': 1, 'db-socket': db.socket})
  t.after(sql.close)
  assert.equal(await sql.json('SELECT 1'), 1)
})

test('a wrong password is a 503 that names the cause in its detail', async t => {
  const {sql} = await setUp(t, {'db-pass': 'not-the-password'})
  const {status, extras} = await sql.run('SELECT 1').catch(error => error)
  assert.equal(status, 503)
  assert.match(extras.detail, /Access denied/)
  assert.doesNotMatch(extras.detail, /not-the-password/)
})
