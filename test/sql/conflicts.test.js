import assert from 'node:assert/strict'
import {after, beforeEach, test} from 'node:test'
import {createConnection} from 'mariadb'
import {Catalog} from '../../dist/src/sql/analysis/catalog.js'
import {commitsOf} from '../../dist/src/sql/analysis/commits.js'
import {queryOn} from '../../dist/src/sql/inspect.js'
import {toHttpError} from '../../dist/src/sql/results/errors.js'
import {until} from '../support/client.js'
import {createDatabase} from '../support/database.js'
import {nobody, startSql} from './support.js'

const bump = id => `UPDATE t SET n = n + 1 WHERE id = ${id}`
const both = `${bump(1)}; ${bump(2)}`
const resignal = 'DECLARE EXIT HANDLER FOR SQLEXCEPTION BEGIN ROLLBACK; RESIGNAL; END'
const note = 'INSERT INTO notes VALUES (1)'

const db = await createDatabase({
  schema: `
    CREATE TABLE t (id INT PRIMARY KEY, n INT);
    CREATE TABLE notes (n INT);
    CREATE TABLE ballast (n INT);
    CREATE TABLE anchor (n INT) ENGINE = MyISAM;
    CREATE TABLE lasting (n INT) ENGINE = MyISAM;
    CREATE TABLE watched (n INT);
    CREATE TRIGGER noted AFTER INSERT ON watched FOR EACH ROW INSERT INTO lasting VALUES (1);
    CREATE FUNCTION Watch() RETURNS INT BEGIN INSERT INTO watched VALUES (1); RETURN 1; END;
    CREATE PROCEDURE Triggers() BEGIN ${resignal}; START TRANSACTION; INSERT INTO watched VALUES (1); ${both}; COMMIT; END;
    CREATE PROCEDURE Resignals() BEGIN DECLARE EXIT HANDLER FOR SQLEXCEPTION RESIGNAL; ${both}; END;
    CREATE FUNCTION Writes() RETURNS INT BEGIN ${note}; RETURN 1; END;
    CREATE PROCEDURE Whole() BEGIN ${resignal}; START TRANSACTION; ${both}; COMMIT; SELECT SUM(n) FROM t; END;
    CREATE PROCEDURE Bare() BEGIN ${both}; END;
    CREATE PROCEDURE Halves() BEGIN ${note}; START TRANSACTION; ${both}; COMMIT; END;
    CREATE PROCEDURE Mixed() BEGIN ${resignal}; START TRANSACTION; INSERT INTO lasting VALUES (1); ${both}; COMMIT; END;
    CREATE PROCEDURE Impatient() BEGIN
      SET innodb_lock_wait_timeout = 0; START TRANSACTION; INSERT INTO lasting VALUES (1); ${both}; COMMIT;
    END;
    CREATE PROCEDURE Hasty() BEGIN SET innodb_lock_wait_timeout = 0; START TRANSACTION; ${both}; COMMIT; END;
    CREATE PROCEDURE Logs() BEGIN
      DECLARE EXIT HANDLER FOR SQLEXCEPTION BEGIN ${note}; RESIGNAL; END; ${both};
    END;`,
})
const sql = await startSql({...db.options, 'db-pool-size': 2})
const rival = await createConnection({...db.admin, multipleStatements: true})
after(() => Promise.all([sql.close(), rival.end()]))
beforeEach(async () => {
  await rival.query('ROLLBACK')
  await db.query('DELETE FROM t; DELETE FROM notes; DELETE FROM lasting; INSERT INTO t VALUES (1, 0), (2, 0)')
})

const count = async table => (await db.query(`SELECT COUNT(*) n FROM ${table}`))[0].n
const values = async () => (await db.query('SELECT n FROM t ORDER BY id')).map(row => row.n)
// The server spares the transaction that has written more, and above all one that it cannot undo.
const lockSecond = () =>
  rival.query(`BEGIN; INSERT INTO ballast SELECT seq FROM seq_1_to_200; INSERT INTO anchor VALUES (1);
    SELECT * FROM t WHERE id = 2 FOR UPDATE`)

/** Has what `start` runs, which must lock row 1 and then row 2, lose one deadlock. Gives its error, if any. */
async function deadlock(start) {
  await lockSecond()
  const outcome = start().then(
    () => undefined,
    error => error,
  )
  const waiting = `SELECT 1 FROM information_schema.processlist WHERE db = DATABASE() AND info LIKE 'UPDATE t%'
    AND info NOT LIKE '%id = 1' AND time_ms > 20`
  await until(async () => (await db.query(waiting)).length > 0, 'it waits')
  // Should it be late, the rival must not come first.
  const isTaken = () =>
    db.query('SELECT 1 FROM t WHERE id = 1 FOR UPDATE NOWAIT').then(
      () => false,
      () => true,
    )
  await until(isTaken, 'it has row 1')
  await rival.query('SELECT * FROM t WHERE id = 1 FOR UPDATE; ROLLBACK')
  return outcome
}

function assertConflict(error, isRolledBack) {
  assert.deepEqual([error?.status, error?.reason, error?.extras.headers], [503, 'conflict', {'Retry-After': '1'}])
  assert.equal(error.extras.isRolledBack, isRolledBack)
}

for (const clean of [undefined, false]) {
  const run = statement => sql.run(statement, 'pass', [], {clean})
  const way = clean === false ? 'reset' : 'probed'

  for (const statement of ['UPDATE t SET n = n + 1', 'CALL Whole()'])
    test(`${statement} runs again after a deadlock (${way})`, async () => {
      const before = await sql.metric('sql_retries_total')
      assert.equal(await deadlock(() => run(statement)), undefined)
      assert.deepEqual(await values(), [1, 1])
      assert.equal(await sql.metric('sql_retries_total'), before + 1)
    })

  for (const [statement, table] of [
    ['CALL Halves()', 'notes'],
    ['CALL Mixed()', 'lasting'],
    ['CALL Triggers()', 'lasting'],
    ['UPDATE t SET n = Watch()', 'lasting'],
  ])
    test(`${statement} runs once, since a part of it stays (${way})`, async () => {
      assertConflict(await deadlock(() => run(statement)))
      assert.equal(await count(table), 1)
    })

  test(`a transaction that a lock timeout leaves open is run again (${way})`, async () => {
    await lockSecond()
    const before = await sql.metric('sql_retries_total')
    assertConflict(await run('CALL Hasty()').catch(error => error))
    assert.deepEqual([await sql.metric('sql_retries_total'), await values()], [before + 5, [0, 0]])
  })

  test(`a transaction that a lock timeout leaves open is seen to have written for good (${way})`, async () => {
    await lockSecond()
    assertConflict(await run('CALL Impatient()').catch(error => error))
    assert.equal(await count('lasting'), 1)
  })
}

test('tries run out', async () => {
  await lockSecond()
  const before = await sql.metric('sql_retries_total')
  assertConflict(await sql.run('SELECT n FROM t FOR UPDATE NOWAIT', 'page').catch(error => error))
  assert.equal(await sql.metric('sql_retries_total'), before + 5)
})

test('a procedure is not run again on the word of one that it has replaced', async () => {
  await db.query(`CREATE PROCEDURE Changing() BEGIN START TRANSACTION; ${both}; COMMIT; END`)
  assert.equal(await deadlock(() => sql.run('CALL Changing()', 'ok')), undefined)
  await db.query('CREATE OR REPLACE PROCEDURE Changing() CALL Halves()')
  assertConflict(await deadlock(() => sql.run('CALL Changing()', 'ok')))
  assert.equal(await count('notes'), 1)
})

async function transact(...statements) {
  const transaction = await sql.database.begin(nobody)
  try {
    for (const statement of statements) await sql.run(statement, 'pass', [], {caller: {aborted: false, transaction}})
    await transaction.commit()
  } finally {
    await transaction.rollback()
  }
}

test('a transaction that loses is rolled back whole, and says so', async () => {
  assertConflict(await deadlock(() => transact(note, bump(1), bump(2))), true)
  assertConflict(await deadlock(() => transact(note, 'CALL Bare()')), true)
  await lockSecond()
  assertConflict(await transact(note, 'SELECT n FROM t FOR UPDATE NOWAIT').catch(error => error), true)
  assert.deepEqual([await count('notes'), await values()], [0, [0, 0]])
})

test('a transaction of which something stays does not say so', async () => {
  const lasting = 'INSERT INTO lasting VALUES (1)'
  assertConflict(await deadlock(() => transact(lasting, bump(1), bump(2))))
  assertConflict(await deadlock(() => transact('CALL Logs()')))
  assertConflict(await deadlock(() => transact(lasting, 'CALL Resignals()')))
  await lockSecond()
  assertConflict(await transact(lasting, 'SELECT n FROM t FOR UPDATE NOWAIT').catch(error => error))
})

test("Galera's conflict at a commit is told from its loss of quorum", () => {
  const reasonOf = text => toHttpError({errno: 1180, sqlState: 'HY000', text, preparing: false}, []).reason
  assert.equal(reasonOf('Got error 149 "Lock deadlock; Retry transaction" during COMMIT'), 'conflict')
  assert.equal(reasonOf('Got error 6 "No such device or address" during COMMIT'), 'database-unavailable')
})

test('where triggers are hidden, a procedure with a handler needs all tables to be transactional', async t => {
  const other = await createDatabase({
    grants: ['EXECUTE, SELECT', 'SELECT ON mysql.proc'],
    schema: `CREATE TABLE notes (n INT); CREATE PROCEDURE Whole() BEGIN ${resignal}; ${note}; END`,
  })
  const {'db-user': user, 'db-pass': password} = other.options
  const connection = await createConnection({...other.admin, user, password})
  t.after(() => connection.end())
  const followedBy = async () => (await commitsOf('CALL Whole()', false, new Catalog(queryOn(connection)))).followedBy
  assert.equal(await followedBy(), 'nothing')
  await other.query('CREATE TABLE lasting (n INT) ENGINE = Aria')
  assert.equal(await followedBy(), 'anything')
})

test('every path through a procedure is followed', async () => {
  const begin = 'START TRANSACTION'
  const refuse = "SIGNAL SQLSTATE '45000'"
  const cursor = 'DECLARE c CURSOR FOR SELECT n FROM t FOR UPDATE'
  for (const [expected, body] of [
    ['nothing', `SELECT n INTO x FROM t LIMIT 1; ${note}; SELECT LAST_INSERT_ID()`],
    ['nothing', `IF x THEN ${note}; ELSEIF x > 1 THEN ${note}; ELSE ${bump(1)}; END IF`],
    ['nothing', `${begin}; ${note}; IF x THEN ROLLBACK; ${refuse}; END IF; ${both}; COMMIT`],
    ['nothing', `${begin}; ${note}; IF x THEN ROLLBACK; LEAVE whole; END IF; CALL Bare(); COMMIT`],
    ['nothing', `${begin}; WHILE x DO ${both}; END WHILE; REPEAT ${note}; UNTIL x END REPEAT; COMMIT`],
    [
      'nothing',
      `${cursor}; DECLARE CONTINUE HANDLER FOR NOT FOUND SET x = 1; ${begin}; OPEN c;
       l: LOOP FETCH c INTO x; IF x THEN LEAVE l; END IF; ${note}; END LOOP; CLOSE c; COMMIT`,
    ],
    ['nothing', `${resignal.replace('FOR', 'FOR SQLWARNING,')}; ${begin}; ${both}; COMMIT`],
    ['anything', `${begin}; BEGIN ${resignal.replace('FOR', 'FOR SQLWARNING,')}; ${note}; END; ${both}; COMMIT`],
    ['plain reads', `${note}; SELECT * FROM t`],
    ['anything', both],
    ['anything', `${note}; SELECT * FROM t FOR UPDATE`],
    ['anything', `${note}; SET x = (SELECT MAX(n) FROM t)`],
    ['anything', `${cursor}; ${note}; OPEN c`],
    ['anything', `SET x = Writes(); ${note}`],
    ['anything', `IF Writes() THEN SET x = 1; ELSE ${note}; END IF`],
    ['anything', `WHILE x DO ${note}; END WHILE`],
    ['anything', `l: LOOP ${begin}; ${note}; COMMIT; IF x THEN ITERATE l; END IF; LEAVE l; END LOOP`],
    ['anything', `IF x THEN ${begin}; END IF; ${both}; COMMIT`],
    ['anything', `CASE x WHEN 1 THEN ${note}; ELSE SET x = 1; END CASE; ${note}`],
    ['anything', `b: BEGIN IF x THEN LEAVE b; END IF; ${begin}; END; ${both}; COMMIT`],
    ['anything', `${begin}; ${note}; IF x THEN COMMIT; SIGNAL SQLSTATE '01000'; END IF; ${note}; COMMIT`],
    ['anything', `${begin}; ${note}; ${begin}; ${note}; COMMIT`],
    ['anything', `${begin}; ${note}; TRUNCATE ballast; ${note}; COMMIT`],
    ['anything', `${begin}; ${note}; EXECUTE IMMEDIATE 'COMMIT'; ${note}`],
    ['anything', `${begin}; CALL Whole(); ${note}`],
    ['anything', `${begin}; CALL Missing(); COMMIT`],
    ['anything', `DECLARE CONTINUE HANDLER FOR 1213 SET x = 1; ${begin}; ${both}; COMMIT`],
    ['anything', `${note}; SIGNAL SQLSTATE '40001' SET MYSQL_ERRNO = 1213`],
  ]) {
    await rival.query(`CREATE OR REPLACE PROCEDURE Paths(x INT) whole: BEGIN ${body}; END`)
    assert.equal((await commitsOf('CALL Paths(?)', false, new Catalog(queryOn(rival)))).followedBy, expected, body)
  }
})
