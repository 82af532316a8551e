import assert from 'node:assert/strict'
import {after, test} from 'node:test'
import {until} from '../support/client.js'
import {createDatabase} from '../support/database.js'
import {startSql, statusOf, times} from './support.js'

const db = await createDatabase({
  schema: `
    CREATE TABLE notes (n INT);
    CREATE PROCEDURE Waits(seconds DOUBLE) SQL SECURITY INVOKER SELECT SLEEP(seconds);
    CREATE PROCEDURE OfAnother(seconds DOUBLE) SELECT SLEEP(seconds);
    CREATE PROCEDURE Changing(seconds DOUBLE) SQL SECURITY INVOKER SELECT SLEEP(seconds);
    CREATE PROCEDURE Writes(seconds DOUBLE) SQL SECURITY INVOKER BEGIN DO SLEEP(seconds); INSERT INTO notes VALUES (1); END;
    CREATE FUNCTION Noted() RETURNS INT BEGIN INSERT INTO notes VALUES (1); RETURN 1; END;`,
})
const sql = await startSql({...db.options, 'db-pool-size': 4})
const small = await startSql({...db.options, 'db-pool-size': 2})
after(() => Promise.all([sql.close(), small.close()]))

const sleepers = async () =>
  (await db.query("SELECT 1 FROM information_schema.processlist WHERE db = DATABASE() AND state = 'User sleep'")).length

/** The client leaves once its statement runs. */
async function leave(client, statement, seconds) {
  const caller = {aborted: false}
  let hasEnded = false
  const status = statusOf(client.run(statement, 'pass', [seconds], {caller})).finally(() => {
    hasEnded = true
  })
  await until(async () => hasEnded || (await sleepers()) > 0, 'it runs')
  caller.aborted = true
  return status
}

for (const statement of ['SELECT SLEEP(?)', 'SELECT @x := SLEEP(?)', 'CALL Waits(?)'])
  test(`${statement} is killed, even at its first call`, async () => {
    assert.equal(await leave(small, statement, 600), 499)
    await until(async () => (await sleepers()) === 0, 'it is killed')
    assert.equal(await small.json('SELECT @x'), null)
  })

test('reads are killed though they have every connection', async () => {
  const caller = {aborted: false}
  const all = ['CALL Waits(? + 1)', 'CALL Waits(? + 2)'].map(text => statusOf(small.run(text, 'pass', [600], {caller})))
  await until(async () => (await sleepers()) === 2, 'both run')
  caller.aborted = true
  assert.deepEqual(await Promise.all(all), [499, 499])
  await until(async () => (await sleepers()) === 0, 'both are killed')
})

test('a read that db-user may not kill keeps its place in the pool, and the log says why', async () => {
  assert.equal(await leave(small, 'CALL OfAnother(?)', 3), 499)
  await until(() => small.logs().some(({message}) => message.includes('may not kill')), 'it is logged')
  assert.ok((await small.metric('sql_connections{state="busy"}')) >= (await sleepers()))
  await until(async () => (await sleepers()) === 0, 'it ends')
})

test('whatever may write runs to its end', async () => {
  await sql.warmBatch('CALL Changing(?)', 'pass', [0])
  await db.query('CREATE OR REPLACE PROCEDURE Changing(seconds DOUBLE) SQL SECURITY INVOKER CALL Writes(seconds)')
  const writes = ['CALL Changing(?)', 'CALL Writes(?)', 'SELECT SLEEP(?), Noted()', 'INSERT INTO notes SELECT SLEEP(?)']
  for (const statement of writes) assert.equal(await leave(sql, statement, 0.5), 200, statement)
  assert.equal((await db.query('SELECT * FROM notes')).length, writes.length)
})

test('the rest of its batch is answered', async () => {
  const statement = 'SELECT ? + SLEEP(?)'
  await sql.warmBatch(statement, 'one', [0, 0])
  const caller = {aborted: false}
  const left = statusOf(sql.run(statement, 'one', [0, 600], {caller}))
  const others = times(6, n => sql.json(statement, 'one', [n, 0]))
  await until(sleepers, 'it runs')
  caller.aborted = true
  assert.deepEqual([await left, await others], [499, [0, 1, 2, 3, 4, 5]])
  await until(async () => (await sleepers()) === 0, 'it is killed')
})

test('quick reads just finish', async () => {
  const before = await sql.metric('sql_kills_total')
  for (let round = 0; round < 10; round++) {
    const caller = {aborted: false}
    const all = times(20, () => statusOf(sql.run('SELECT SLEEP(0.02)', 'one', [], {caller})))
    caller.aborted = true
    await all
  }
  // A busy machine may hold one up.
  assert.ok((await sql.metric('sql_kills_total')) - before < 10)
})
