import assert from 'node:assert/strict'
import {after, beforeEach, test} from 'node:test'
import {setTimeout as sleep} from 'node:timers/promises'
import {until} from '../support/client.js'
import {createDatabase} from '../support/database.js'
import {startRelay} from './relay.js'
import {nobody, startSql, statusOf, times} from './support.js'

const db = await createDatabase({
  schema: `
    CREATE TABLE notes (id INT AUTO_INCREMENT PRIMARY KEY, n INT UNIQUE);
    CREATE PROCEDURE Own() BEGIN START TRANSACTION; COMMIT; END;`,
})
const sql = await startSql({...db.options, 'db-pool-size': 8, 'sql-threads': 2})
after(() => sql.close())
beforeEach(() => db.query('DELETE FROM notes'))

// Waits for any transaction that has written.
const stored = async () => (await db.query('SELECT n FROM notes ORDER BY n FOR UPDATE')).map(row => row.n)

async function begin(client = sql, caller = nobody) {
  const transaction = await client.database.begin(caller)
  const more = {caller: {aborted: false, transaction}}
  return {
    transaction,
    insert: n => client.run('INSERT INTO notes (n) VALUES (?)', 'ok', [n], more),
    run: (statement, shape = 'pass') => client.text(statement, shape, [], more),
  }
}

test('steps share a connection, and others see them only once committed', async () => {
  const {transaction, insert, run} = await begin()
  assert.equal(await run('SELECT LAST_INSERT_ID()', 'one'), '0')
  await insert(1)
  await run('SET @step = 5')
  assert.equal(await run('SELECT @step + (SELECT n FROM notes WHERE id = LAST_INSERT_ID())', 'one'), '6')
  assert.deepEqual(await sql.json('SELECT n FROM notes', 'list'), [])
  await transaction.commit()
  await transaction.rollback()
  assert.deepEqual(await stored(), [1])
  await times(8, async () => assert.equal(await sql.json('SELECT @step'), null))
  assert.equal(await statusOf(insert(2)), 500)
})

test('many transactions take turns', async () => {
  await times(20, async n => {
    const {transaction, insert} = await begin()
    await insert(n)
    await (n < 3 ? transaction.commit() : transaction.rollback())
  })
  assert.deepEqual(await stored(), [0, 1, 2])
})

test('after an error nothing more runs or commits', async () => {
  const {transaction, insert} = await begin()
  await insert(1)
  for (const step of [() => insert(1), () => insert(2), () => transaction.commit()])
    assert.equal(await statusOf(step()), 409)
  assert.deepEqual(await stored(), [])
})

test('a procedure with a transaction of its own is refused before it commits anything', async () => {
  const {transaction, insert, run} = await begin()
  await insert(1)
  assert.equal(await statusOf(run('CALL Own()')), 500)
  assert.equal(await statusOf(transaction.commit()), 500)
  assert.deepEqual(await stored(), [])
})

test('such a procedure is refused though the database was down when it was first called', async t => {
  const relay = await startRelay(db.options['db-port'])
  const client = await startSql({...db.options, 'db-host': relay.address})
  t.after(() => client.close().then(relay.stop))
  await relay.stop()
  assert.equal(await statusOf(client.run('CALL Own()', 'pass')), 503)
  await relay.start()
  // A look-up that has failed is not tried again for a second.
  await sleep(1200)
  const {insert, run} = await begin(client)
  await insert(1)
  assert.equal(await statusOf(run('CALL Own()')), 500)
  assert.deepEqual(await stored(), [])
})

test('a step that commits implicitly ends the transaction with an error', async () => {
  const {insert, run} = await begin()
  assert.equal(await statusOf(run('CREATE TABLE other (n INT)')), 500)
  assert.equal(await statusOf(insert(1)), 500)
  assert.deepEqual(await stored(), [])
})

test('a caller who leaves is rolled back, even during a step', async () => {
  let leave
  const {insert, run} = await begin(sql, {aborted: false, onAbort: listener => (leave = listener)})
  await insert(1)
  const step = statusOf(run('SELECT SLEEP(25)'))
  await until(async () => (await db.query('SHOW PROCESSLIST')).some(row => row.Info === 'SELECT SLEEP(25)'))
  leave()
  assert.notEqual(await step, 200)
  assert.deepEqual(await stored(), [])
})

test('a transaction cannot stay open for ever', async t => {
  const client = await startSql({...db.options, 'db-transaction-timeout': '1s'})
  t.after(client.close)
  const {transaction, insert} = await begin(client)
  await insert(1)
  assert.deepEqual(await stored(), [])
  assert.equal(await statusOf(transaction.commit()), 504)
})

test('a lost connection is a 503, and later steps do not run on another', async () => {
  const {transaction, insert, run} = await begin()
  await insert(1)
  await db.query(`KILL ${await run('SELECT CONNECTION_ID()', 'one')}`)
  assert.equal(await statusOf(insert(2)), 503)
  assert.equal(await statusOf(transaction.commit()), 503)
  assert.deepEqual(await stored(), [])
})
