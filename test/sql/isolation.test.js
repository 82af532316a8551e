import assert from 'node:assert/strict'
import {after, test} from 'node:test'
import {setTimeout as sleep} from 'node:timers/promises'
import {until} from '../support/client.js'
import {startMariadb} from '../support/database.js'
import {startSql, statusOf, times} from './support.js'

// A server of its own, since any routine that another test creates would unsettle the verdicts.
const server = await startMariadb({args: ['--innodb-flush-log-at-trx-commit=0']})
const schema = `
  CREATE TABLE ledger (id INT AUTO_INCREMENT PRIMARY KEY, amount INT);
  CREATE TABLE people (id INT PRIMARY KEY);
  INSERT INTO people VALUES (1);
  CREATE SEQUENCE counter;
  CREATE PROCEDURE Find(n INT) BEGIN SELECT id INTO @found FROM people WHERE id = n; SELECT @found IS NOT NULL; END;
  CREATE PROCEDURE Changing(n INT) SELECT EXISTS (SELECT 1 FROM people WHERE id = n);
  CREATE PROCEDURE Half(fails BOOL) BEGIN
    START TRANSACTION;
    INSERT INTO ledger (amount) VALUES (-5);
    IF fails THEN SIGNAL SQLSTATE '45000'; END IF;
  END;
  CREATE PROCEDURE Debts() BEGIN START TRANSACTION; COMMIT; SELECT COUNT(*) FROM ledger WHERE amount < 0; END;
  CREATE PROCEDURE Settings() SET time_zone = '+05:00', NAMES latin1, sql_mode = '', autocommit = 0;
  CREATE PROCEDURE Scratch() BEGIN CREATE TEMPORARY TABLE scratch (n INT); SELECT 1; END;`
const db = await server.createDatabase({schema})
const sql = await startSql({...db.options, 'db-pool-size': 2})
after(async () => {
  await sql.close()
  await server.kill()
})

const state = `SELECT LAST_INSERT_ID() a, ROW_COUNT() b, FOUND_ROWS() c, @@warning_count d, @@collation_connection e,
  @@character_set_results f, @@sql_mode g, @@time_zone h, @@autocommit i, DATABASE() j, CURRENT_ROLE() k,
  LASTVAL(counter) l, IS_USED_LOCK('lock') m, @@in_transaction n`
const fresh = await sql.json(state, 'dict')

async function assertNoLeak(client, statement) {
  await times(60, async index => assert.equal(await client.json(statement, 'bool', [index % 2]), index % 2 === 1))
}

test('a user variable never reaches a later call', () => assertNoLeak(sql, 'CALL Find(?)'))

test('a dirty connection is reset, and not replaced', async () => {
  const ids = await times(10, () => sql.json('SELECT CONNECTION_ID()', 'one', [], {clean: false}))
  assert.ok(new Set(ids).size <= 2)
})

test('a temporary table never reaches a later call', () => times(10, () => sql.run('CALL Scratch()')))

for (const statement of [
  'INSERT INTO ledger (amount) VALUES (1), (2)',
  'SELECT 1 / 0 FROM people UNION SELECT 2',
  'CALL Settings()',
  "SELECT GET_LOCK('lock', 0)",
  'SELECT NEXTVAL(counter)',
  'USE information_schema',
  'SET ROLE reader',
])
  test(`a connection looks new after ${statement}`, async () => {
    if (statement.includes('ROLE')) await db.query(`CREATE ROLE reader; GRANT reader TO ${db.options['db-user']}`)
    for (let round = 0; round < 6; round++)
      for (const clean of [undefined, false]) {
        await times(3, () => sql.run(statement, 'pass'))
        assert.deepEqual(await sql.json(state, 'dict', [], {clean}), fresh)
      }
  })

for (const [how, fails] of Object.entries({fails: 1, returns: 0}))
  test(`a clean procedure that ${how} in a transaction is never committed by a later call`, async () => {
    await sql.warm('CALL Half(?)', 'ok', [1])
    await times(40, async index => {
      if (index % 2) assert.equal(await sql.json('CALL Debts()'), 0)
      else assert.equal(await statusOf(sql.run('CALL Half(?)', 'ok', [fails])), fails ? 400 : 200)
    })
    assert.equal(await sql.json('CALL Debts()'), 0)
  })

test("the server's flags catch a statement that was wrongly called clean", async () => {
  await sql.run('SET @wrong = 1', 'ok', [], {clean: true})
  await times(4, async () => assert.equal(await sql.json('SELECT @wrong', 'one', [], {clean: true}), null))
  await until(() => sql.logs().some(entry => entry.level === 'warn' && entry.statement === 'SET @wrong = 1'))
})

test('a routine that is replaced while in use leaks nothing, and can become clean again', async () => {
  const replace = body => db.query(`CREATE OR REPLACE PROCEDURE Changing(n INT) BEGIN ${body}; END`)
  await sql.warm('CALL Changing(?)', 'bool', [1])
  await replace('SELECT id INTO @found FROM people WHERE id = n; SELECT @found IS NOT NULL')
  // The documented time within which a change is noticed.
  await sleep(45)
  await assertNoLeak(sql, 'CALL Changing(?)')
  await replace('SELECT n')
  await sql.warm('CALL Changing(?)', 'bool', [1])
})

test('what cannot be read is dirty, with one line of advice', async t => {
  const limited = await server.createDatabase({schema, grants: 'EXECUTE, SELECT, INSERT, UPDATE, DELETE'})
  const client = await startSql({...limited.options, 'sql-threads': 2})
  t.after(client.close)
  const advice = () => client.logs().filter(entry => entry.statement === 'CALL Find(?)')
  await until(async () => {
    await assertNoLeak(client, 'CALL Find(?)')
    return advice().length > 0
  })
  await assertNoLeak(client, 'CALL Find(?)')
  assert.equal(advice().length, 1)
  assert.match(advice()[0].mend, /SELECT ON mysql.proc.*clean: true/)
  await client.warm('CALL Changing(?)', 'bool', [1], {clean: true})
})

test('init_connect holds for every statement', async t => {
  await db.query(`SET GLOBAL init_connect = "SET time_zone = '+03:00'"`)
  const client = await startSql(db.options)
  t.after(client.close)
  for (let round = 0; round < 3; round++) {
    await client.run('CALL Settings()', 'ok')
    assert.equal(await client.json('SELECT @@time_zone'), '+03:00')
  }
})
