import assert from 'node:assert/strict'
import {randomBytes} from 'node:crypto'
import {after, test} from 'node:test'
import {createDatabase} from '../support/database.js'
import {startSql, statusOf} from './support.js'

const db = await createDatabase({
  schema: `
    CREATE TABLE books (id INT PRIMARY KEY, title VARCHAR(80) UNIQUE, note TEXT, day DATE);
    INSERT INTO books VALUES (1, 'Atlas', NULL, NULL), (2, 'Bestiary', 'signed', NULL);
    CREATE PROCEDURE Parts(n INT) BEGIN
      SELECT id, title, note FROM books WHERE id = n;
      SELECT id FROM books WHERE FALSE;
      SELECT title FROM books WHERE n < 3 ORDER BY id;
      SELECT id, note FROM books WHERE id = n;
      SELECT id, note FROM books WHERE n < 3 ORDER BY id;
    END;
    CREATE PROCEDURE Twice() BEGIN SELECT 1 a, 2 b; SELECT 3 a, NULL b; END;
    CREATE PROCEDURE Output(OUT n INT) SET n = 3;`,
})
const sql = await startSql({...db.options, 'db-max-result-size': '2MB'})
after(() => sql.close())

const two = 'SELECT id, title FROM books ORDER BY id'
const none = 'SELECT id FROM books WHERE FALSE'
const fields = ['*', 'none', 'titles', '*own', 'all']

for (const [shape, statement, expected, more] of [
  ['ok', 'DO 1', ''],
  ['ok', none, ''],
  ['ok', two, 500],
  ['pass', two, ''],
  ['one', "SELECT 'é😀'", '"é😀"'],
  ['one', 'SELECT NULL', 'null'],
  ['one', none, 404],
  ['one', 'SELECT 1, 2', 500],
  ['one', 'SELECT id FROM books', 500],
  ['bool', 'SELECT 2', 'true'],
  ['bool', 'SELECT 0.0', 'false'],
  ['bool', 'SELECT NULL', 'false'],
  ['u64', 'SELECT 18446744073709551615', '18446744073709551615'],
  ['u64', 'SELECT 12.00', '12'],
  ['u64', 'SELECT -1', 500],
  ['s64', "SELECT '-9007199254740993'", '-9007199254740993'],
  ['s64', 'SELECT 1.5', 500],
  ['dict', 'SELECT 1234567890123456.78 money, NULL `"`', '{"money":1234567890123456.78,"\\"":null}'],
  ['dict', 'SELECT 1 a, 2 b, 3 a', '{"b":2,"a":3}'],
  ['dict', none, 404],
  ['dict', two, 500],
  ['list', two, '[{"id":1,"title":"Atlas"},{"id":2,"title":"Bestiary"}]'],
  ['list', 'SELECT note FROM books ORDER BY id', '[null,"signed"]'],
  ['list', none, '[]'],
  ['hlist', two, '[["id","title"],[1,"Atlas"],[2,"Bestiary"]]'],
  ['hlist', none, '[]'],
  [
    'fields',
    'CALL Parts(1)',
    '{"id":1,"title":"Atlas","titles":["Atlas","Bestiary"],"own":{"id":1},"all":[{"id":1},{"id":2,"note":"signed"}]}',
    {fields},
  ],
  ['fields', 'CALL Parts(9)', 404, {fields}],
  ['fields', 'CALL Parts(1)', 500, {fields: ['*']}],
  ['fields', 'CALL Twice()', '{"a":3,"b":2}', {fields: ['*', '*']}],
  ['fields', 'SELECT NULL a', '{}', {fields: ['*']}],
  ['json', `SELECT JSON_OBJECT('a', 1), 'ignored' FROM books`, '{"a": 1}'],
  ['json', 'SELECT NULL', 'null'],
  ['json', none, 404],
  ['json', `SELECT CAST(' ["é"] ' AS BINARY)`, ' ["é"] '],
  ['json', 'SELECT 1.10', '1.10'],
  ['json', "SELECT 'Atlas'", 500],
  ['json', "SELECT ''", 500],
  ['json', `SELECT LEFT(JSON_ARRAY(1, 2), 5)`, 500],
  ['json', "SELECT x'22FF22'", 500],
  ['json', "SELECT JSON_OBJECT('a', x'FF')", 500],
  ['json', "SELECT JSON_ARRAY(_utf8mb4 x'EDA080')", 500],
  ['binary', "SELECT ''", ''],
  ['binary', 'SELECT NULL', 404],
  ['sets', 'CALL Twice()', '[[["a","b"],[1,2]],[["a","b"],[3,null]]]'],
  ['sets', none, '[[["id"]]]'],
  ['sets', 'DO 1', '[]'],
  ['one', "SELECT REPEAT('x', 3000000)", 500],
  ['list', "SELECT REPEAT('x', 1000) FROM seq_1_to_3000", 500],
])
  test(`${shape}: ${statement}`, async () => {
    const result = sql.text(statement, shape, [], more)
    assert.equal(await (typeof expected === 'number' ? statusOf(result) : result), expected)
  })

test('bytes go in and come out whole, with their type', async () => {
  const bytes = randomBytes(300_000).subarray(7)
  const {body, type} = await sql.run("SELECT ?, 'image/png'", 'binary', [bytes])
  assert.deepEqual([Buffer.from(body), type], [bytes, 'image/png'])
})

test('parameters keep their type and every digit', async () => {
  const values = [null, 'é\'"\0', -5, 2 ** 40, -(2 ** 53) + 1, 0.1, 2n ** 64n - 1n, -(2n ** 63n), 10n ** 30n, null]
  const expected = values.map(value => (typeof value === 'bigint' ? value : JSON.stringify(value)))
  const reply = await sql.text(`SELECT ${values.map((_, index) => `? c${index}`)}`, 'hlist', values)
  assert.equal(reply.slice(reply.indexOf('],')), `],[${expected}]]`)
})

test('a statement gives each call its own column types', async () => {
  for (const value of [1, 'a', 'b', 1.5, null, 2]) assert.equal(await sql.json('SELECT ?', 'one', [value]), value)
})

test('an OUT parameter is a result set', async () => assert.equal(await sql.json('CALL Output(?)', 'one', [null]), 3))

test('a wrong number of parameters is refused', async () =>
  assert.equal(await statusOf(sql.run('SELECT ?, ?', 'dict', [1])), 500))

test("parameters past the server's packet limit are a 413", async () =>
  assert.equal(await statusOf(sql.run('SELECT LENGTH(?)', 'one', [new Uint8Array(17 << 20)])), 413))

for (const [state, errno, status] of [
  ['45000', 1644, 400],
  ['02000', 1643, 404],
  ['45000', 1062, 409],
  ['28000', 1045, 401],
  ['HY000', 1017, 404],
  ['45000', 1047, 500],
  ['HY000', 30001, 500],
])
  test(`the message of SIGNAL ${state} with errno ${errno} reaches the client`, () =>
    assert.rejects(sql.run(`SIGNAL SQLSTATE '${state}' SET MYSQL_ERRNO = ${errno}, MESSAGE_TEXT = 'Told'`, 'ok'), {
      status,
      message: 'Told',
    }))

test("the server's own text goes to the log alone", async () => {
  const {status, message, extras} = await sql.run('SELECT hidden FROM books').catch(error => error)
  assert.deepEqual([status, message], [500, 'Internal server error'])
  assert.match(extras.detail, /1054.*'hidden'/)
})

test('no bound value is in an error, however the server quotes it', async () => {
  const secret = `hunter2' for key 'x' ${'hunter2'.repeat(8)}`
  await sql.run('INSERT INTO books (id, title) VALUES (3, ?)', 'ok', [secret])
  for (const [statement, status, kept] of [
    ['INSERT INTO books (id, title) VALUES (4, ?)', 409, /for key 'title'$/],
    ['INSERT INTO books (id) VALUES (UPPER(?))', 400, /`id` at row 1$/],
    ['INSERT INTO books (id, day) VALUES (5, SUBSTRING(?, 2))', 400, /1292/],
  ]) {
    const error = await sql.run(statement, 'ok', [secret]).catch(error => error)
    assert.equal(error.status, status)
    assert.match(error.extras.detail, kept)
    assert.doesNotMatch(error.message + error.extras.detail, /unter/i)
  }
})
