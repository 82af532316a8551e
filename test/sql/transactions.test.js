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

test('statements share a connection, and others see them only once committed', async () => {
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
  for (const attempt of [() => insert(1), () => insert(2), () => transaction.commit()])
    assert.equal(await statusOf(attempt()), 409)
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
  // A query of the catalog that has failed is not tried again for a second.
  await sleep(1200)
  const {insert, run} = await begin(client)
  await insert(1)
  assert.equal(await statusOf(run('CALL Own()')), 500)
  assert.deepEqual(await stored(), [])
})

const limited = await createDatabase({
  grants: 'EXECUTE, SELECT, INSERT, UPDATE, DELETE',
  schema: `
    CREATE TABLE notes (n INT PRIMARY KEY, seen INT);
    INSERT INTO notes VALUES (1, 0), (2, 0), (3, 0), (4, 0);
    CREATE PROCEDURE Begins() START TRANSACTION;
    CREATE PROCEDURE Chains() COMMIT AND CHAIN;
    CREATE PROCEDURE Undoes() BEGIN ROLLBACK; START TRANSACTION; SELECT 1; END;
    CREATE PROCEDURE Saves() BEGIN SAVEPOINT here; UPDATE notes SET seen = 9; ROLLBACK TO here; END;
    CREATE PROCEDURE Deadlocks(begins BOOL) BEGIN
      DECLARE EXIT HANDLER FOR 1213 SELECT 'handled';
      IF begins THEN START TRANSACTION; END IF;
      UPDATE notes SET seen = seen + 1 WHERE n = 1;
      UPDATE notes SET seen = seen + 1 WHERE n = 2;
    END;`,
})
const blind = await startSql({...limited.options, 'db-pool-size': 2})
after(() => blind.close())

for (const [name, status] of Object.entries({Begins: 500, Chains: 500, Undoes: 500, Saves: 200}))
  test(`a procedure that cannot be read and ${name.toLowerCase()} gives ${status} in a transaction`, async () => {
    const {transaction, run} = await begin(blind)
    await run('UPDATE notes SET seen = seen + 1')
    assert.equal(await statusOf(run(`CALL ${name}()`)), status)
    assert.equal(await statusOf(transaction.commit()), status)
  })

/** Has the call lose a deadlock, as the one that has written less. */
async function inDeadlock(call) {
  await limited.query(
    'START TRANSACTION; UPDATE notes SET seen = seen + 1 WHERE n >= 2; INSERT notes SELECT seq, 0 FROM seq_100_to_200',
  )
  const result = call()
  const waits = "SELECT 1 FROM information_schema.processlist WHERE db = DATABASE() AND info LIKE 'UPDATE%n = 2'"
  await until(async () => (await limited.query(waits)).length > 0)
  await limited.query('UPDATE notes SET seen = seen + 1 WHERE n = 1; ROLLBACK')
  return result
}

test('a write is kept after a procedure has handled a deadlock without a ROLLBACK', async () => {
  assert.equal(await inDeadlock(() => blind.json('CALL Deadlocks(TRUE)')), 'handled')
  await times(4, n => blind.run('INSERT INTO notes VALUES (?, 0)', 'ok', [10 + n]))
  assert.equal((await limited.query('SELECT n FROM notes WHERE n >= 10')).length, 4)
})

test('a transaction whose statement has handled a deadlock is not reported as committed', async () => {
  const {transaction, run} = await begin(blind)
  assert.equal(await inDeadlock(() => statusOf(run('CALL Deadlocks(FALSE)'))), 500)
  assert.equal(await statusOf(transaction.commit()), 500)
})

test('a statement that commits implicitly ends the transaction with an error', async () => {
  const {insert, run} = await begin()
  assert.equal(await statusOf(run('CREATE TABLE other (n INT)')), 500)
  assert.equal(await statusOf(insert(1)), 500)
  assert.deepEqual(await stored(), [])
})

test('a caller who leaves is rolled back, even during a statement', async () => {
  let leave
  const {insert, run} = await begin(sql, {aborted: false, onAbort: listener => (leave = listener)})
  await insert(1)
  const running = statusOf(run('SELECT SLEEP(25)'))
  await until(async () => (await db.query('SHOW PROCESSLIST')).some(row => row.Info === 'SELECT SLEEP(25)'))
  leave()
  assert.notEqual(await running, 200)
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

test('a lost connection is a 503, and later statements do not run on another', async () => {
  const {transaction, insert, run} = await begin()
  await insert(1)
  await db.query(`KILL ${await run('SELECT CONNECTION_ID()', 'one')}`)
  assert.equal(await statusOf(insert(2)), 503)
  assert.equal(await statusOf(transaction.commit()), 503)
  assert.deepEqual(await stored(), [])
})
