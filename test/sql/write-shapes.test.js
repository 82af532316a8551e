import assert from 'node:assert/strict'
import {after, beforeEach, test} from 'node:test'
import {wasSignalled} from '../../dist/src/sql/results/errors.js'
import {createDatabase} from '../support/database.js'
import {nobody, startSql, statusOf} from './support.js'

const db = await createDatabase({
  schema: `
    CREATE TABLE t (id INT AUTO_INCREMENT PRIMARY KEY, name VARCHAR(4) NOT NULL UNIQUE, n TINYINT CHECK (n <> 13), day DATE,
      kind ENUM('a'));
    CREATE TABLE parent (id INT PRIMARY KEY);
    CREATE TABLE child (parent INT REFERENCES parent (id));
    INSERT INTO parent VALUES (1);
    INSERT INTO child VALUES (1);
    CREATE TABLE huge (id BIGINT UNSIGNED AUTO_INCREMENT PRIMARY KEY) AUTO_INCREMENT = 18446744073709551001;
    CREATE TABLE plain (n INT);
    CREATE TABLE trail (id INT AUTO_INCREMENT PRIMARY KEY);
    CREATE TRIGGER noted AFTER INSERT ON plain FOR EACH ROW INSERT INTO trail VALUES ();
    CREATE PROCEDURE Touch() BEGIN UPDATE t SET n = n; SELECT ROW_COUNT(); END;
    CREATE PROCEDURE AddOne() INSERT INTO t (name) VALUES ('z');
    CREATE PROCEDURE Refuse(number INT) SIGNAL SQLSTATE 'HY000' SET MYSQL_ERRNO = number, MESSAGE_TEXT = 'No';`,
})
const sql = await startSql(db.options)
after(() => sql.close())
beforeEach(() => db.query("TRUNCATE t; INSERT INTO t (name, n) VALUES ('a', 1), ('b', 1), ('c', 2)"))

const outcome = (...args) => sql.text(...args).catch(error => error.status)
const failure = (...args) => sql.run(...args).then(assert.fail, error => error)
const upsert = (rows, set = 'n = VALUES(n)') => `INSERT INTO t (name, n) VALUES ${rows} ON DUPLICATE KEY UPDATE ${set}`

for (const [shape, statement, expected] of [
  ['affected', 'UPDATE t SET n = 1', '3'],
  ['affected', '/* SELECT */ UPDATE t SET n = n WHERE n = 1', '2'],
  ['affected', 'UPDATE t JOIN parent ON parent.id = t.n SET t.n = 1', '2'],
  ['affected', "SET STATEMENT lc_messages = 'ja_JP' FOR UPDATE t SET n = 1", '3'],
  ['affected', 'UPDATE t SET n = 1 WHERE id = 9', 404],
  ['affected', 'UPDATE t SET n = 1 WHERE FALSE', 404],
  ['affected', 'DELETE FROM t', '3'],
  ['affected', 'DELETE FROM t WHERE n = 1 RETURNING id', '2'],
  ['affected', 'DELETE FROM t WHERE n = 9', 404],
  ['affected', "INSERT IGNORE INTO t (name) VALUES ('a'), ('d')", '1'],
  ['affected', "REPLACE INTO t (name) VALUES ('a'), ('d')", '2'],
  ['affected', upsert("('a', 1)"), '1'],
  ['affected', upsert("('a', 5)"), '1'],
  ['affected', upsert("('a', 1), ('b', 5), ('d', 1)"), '3'],
  ['affected', 'INSERT INTO t (name) SELECT id FROM parent WHERE id = 9 ON DUPLICATE KEY UPDATE n = 1', 404],
  ['affected', 'SELECT 1', 500],
  ['id', "INSERT INTO t (name) VALUES ('d'), ('e')", '4'],
  ['id', "INSERT INTO t (id, name) VALUES (40, 'd')", '40'],
  ['id', 'INSERT INTO huge VALUES ()', '18446744073709551001'],
  ['id', "INSERT IGNORE INTO t (name) VALUES ('a')", 404],
  ['id', upsert("('d', 1)"), '4'],
  ['id', upsert("('a', 5)"), 404],
  ['id', upsert("('a', 5), ('b', 1)"), 404],
  ['id', upsert("('a', 5), ('d', 1)"), '4'],
  ['id', upsert("('b', 1)", 'id = LAST_INSERT_ID(id)'), '2'],
  ['id', 'INSERT INTO plain VALUES (1)', 500],
  ['id', "INSERT INTO t (name) VALUES ('d') RETURNING id", 500],
])
  test(`${shape}: ${statement}`, async () => assert.equal(await outcome(statement, shape), expected))

test('a negative ID that a client gave keeps its sign', async () => {
  assert.equal(await outcome("INSERT INTO t (id, name) VALUES (?, 'd')", 'id', [-5]), '-5')
})

test('a CALL is refused before it runs, and ROW_COUNT() still counts changes', async () => {
  for (const shape of ['affected', 'id'])
    assert.match((await failure('CALL AddOne()', shape)).extras.detail, /needs an/)
  assert.equal(await sql.json('SELECT COUNT(*) FROM t'), 3)
  assert.equal(await sql.json('CALL Touch()'), 0)
})

test('in a transaction, an earlier ID is not given again', async () => {
  const transaction = await sql.database.begin(nobody)
  const insert = name =>
    outcome('INSERT IGNORE INTO t (name) VALUES (?)', 'id', [name], {caller: {aborted: false, transaction}})
  assert.deepEqual([await insert('d'), await insert('d')], ['4', 404])
  await transaction.commit()
})

test("a constraint's error has a reason, and its cause is for the log alone", async () => {
  for (const [statement, value, reason, errno] of [
    ['UPDATE t SET name = ?', 'same', 'duplicate', 1062],
    ['INSERT INTO child VALUES (?)', 7, 'foreign-key', 1452],
    ['DELETE FROM parent WHERE id = ?', 1, 'foreign-key', 1451],
    ['UPDATE t SET name = ?', null, 'invalid-value', 1048],
    ['UPDATE t SET n = ?', 1000, 'invalid-value', 1264],
    ['UPDATE t SET kind = ?', 'secret', 'invalid-value', 1265],
    ['UPDATE t SET day = ?', 'secret', 'invalid-value', 1292],
    ['UPDATE t SET n = ?', 'secret', 'invalid-value', 1366],
    ['UPDATE t SET name = ?', 'secret', 'invalid-value', 1406],
    ['UPDATE t SET n = ?', 13, 'invalid-value', 4025],
    ['INSERT INTO t (n) VALUES (?)', 1, 'internal', 1364],
  ]) {
    const error = await failure(statement, 'ok', [value])
    assert.equal(error.reason, reason, statement)
    assert.match(error.message, /^[A-Za-z ]+$/)
    assert.match(error.extras.detail, new RegExp(`^MariaDB error ${errno}`))
    assert.doesNotMatch(error.message + error.extras.detail, /secret/)
  }
})

test("a SIGNAL's number from 400 to 599 is the status, and nothing more", async () => {
  const retries = await sql.metric('sql_retries_total')
  const reasons = {401: 'access-denied', 403: 'not-authorized', 404: 'not-found', 429: 'rate-limited'}
  for (const status of [400, 401, 403, 404, 409, 429, 499, 503, 599]) {
    const error = await failure('CALL Refuse(?)', 'ok', [status])
    assert.deepEqual([error.status, error.reason, error.message], [status, reasons[status] ?? 'refused', 'No'])
    assert.ok(wasSignalled(error))
  }
  for (const number of [399, 600]) assert.equal(await statusOf(sql.run('CALL Refuse(?)', 'ok', [number])), 500)
  assert.equal(await sql.metric('sql_retries_total'), retries)
  assert.equal(await sql.metric('sql_errors_total{kind="unavailable"}'), 0)
})
