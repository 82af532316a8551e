import assert from 'node:assert/strict'
import {after, test} from 'node:test'
import {parseTypedJson} from '../../dist/src/base/values/sql-numbers.js'
import {createDatabase} from '../support/database.js'
import {nobody, startSql, statusOf, times} from './support.js'

const db = await createDatabase({
  schema: `
    CREATE TABLE t (id INT PRIMARY KEY, n INT, KEY (n));
    INSERT INTO t SELECT seq, seq % 4 FROM seq_1_to_20;
    CREATE FUNCTION Below(x INT) RETURNS INT RETURN (SELECT COUNT(*) FROM t WHERE id < x);
    CREATE PROCEDURE Paged(size INT, OUT extra INT) BEGIN
      SELECT id FROM t ORDER BY id LIMIT size; SELECT COUNT(*) FROM t; SET extra = 7;
    END;
    CREATE PROCEDURE Counted(size INT, OUT total INT) BEGIN SELECT id FROM t ORDER BY id LIMIT size; SET total = 20; END;
    CREATE PROCEDURE Outs(INOUT a INT, b INT, OUT c DECIMAL(30, 10), OUT d TEXT, OUT e BIT(16))
      SET a = a + b, c = 123456789.1234567891, e = 12849;
    CREATE PROCEDURE Ids(size INT) SELECT id FROM t ORDER BY id LIMIT size;`,
})
const sql = await startSql({...db.options, 'db-pool-size': 4})
after(() => sql.close())

for (const query of [
  'SELECT id, n FROM t ORDER BY id DESC',
  '-- SELECT\n/* SELECT ( */ select id FROM t WHERE n > 1 ORDER BY id',
  'SELECT DISTINCT n FROM t ORDER BY n',
  'SELECT n, COUNT(*) c FROM t GROUP BY n HAVING n > 0',
  'SELECT COUNT(*) FROM t',
  'SELECT id FROM t WHERE FALSE',
  'SELECT a.id, b.id FROM t a JOIN t b ON b.n = a.id ORDER BY 1, 2',
  'SELECT id FROM t UNION SELECT id + 5 FROM t ORDER BY 1',
  'SELECT id FROM t UNION ALL SELECT n FROM t',
  '(SELECT id FROM t ORDER BY id LIMIT 3) UNION ALL (SELECT id FROM t ORDER BY id LIMIT 4)',
  'WITH a (x) AS (SELECT id FROM t ORDER BY id LIMIT 9), b AS (SELECT x FROM a) SELECT * FROM b ORDER BY x',
  'WITH RECURSIVE a AS (SELECT 1 x UNION SELECT x + 1 FROM a WHERE x < 8) (SELECT x FROM a)',
  'SELECT * FROM (SELECT id FROM t ORDER BY id LIMIT 6) few ORDER BY id',
  'SELECT Below(id) b, ROW_NUMBER() OVER (ORDER BY id) r FROM t WHERE Below(id) > 2 ORDER BY id',
])
  test(`a page of ${query}`, async () => {
    const all = await sql.json(query, 'list')
    assert.deepEqual(await sql.json(query, 'page'), {items: all, total: all.length})
    for (const [limit, offset] of [
      [3, 0],
      [3, 2],
      [0, 0],
      [5, 100],
      [100, 0],
    ])
      assert.deepEqual(await sql.json(`${query} LIMIT ? OFFSET ?`, 'page', [limit, offset]), {
        items: all.slice(offset, offset + limit),
        total: all.length,
      })
  })

test('pages in a batch have their own totals, and leave none behind', async () => {
  const query = 'SELECT id FROM t WHERE id <= ? ORDER BY id LIMIT 1'
  await sql.warmBatch(query, 'page', [1])
  await times(20, async n => {
    const [page, found] = await Promise.all([sql.json(query, 'page', [n + 1]), sql.json('SELECT FOUND_ROWS()')])
    assert.deepEqual(page, {items: [1], total: n + 1})
    assert.ok(found <= 1)
  })
})

test('a page in a transaction counts what that wrote', async () => {
  const transaction = await sql.database.begin(nobody)
  const more = {caller: {aborted: false, transaction}}
  await sql.run('DELETE FROM t WHERE id > 5', 'ok', [], more)
  assert.deepEqual(await sql.json('SELECT id FROM t ORDER BY id LIMIT 1', 'page', [], more), {items: [1], total: 5})
  await transaction.rollback()
})

test("a CALL's total is its second result set", async () => {
  assert.deepEqual(await sql.json('CALL Paged(?, ?)', 'page', [2, null]), {items: [1, 2], total: 20})
  assert.deepEqual(await sql.json('CALL Paged(?, ?)', 'page', [0, null]), {items: [], total: 20})
  assert.equal(await statusOf(sql.run('CALL Counted(?, ?)', 'page', [2, null])), 500)
})

test('a page fails with its statement, and where a value was cut short', async () => {
  for (const query of [
    'SELECT nothing FROM t',
    'SELECT (SELECT id FROM t)',
    "SELECT REPEAT('x', 1e9)",
    'DELETE FROM t',
  ])
    assert.equal(await statusOf(sql.run(query, 'page')), 500, query)
})

test('OUT values are never rows of a list', async () => {
  for (const [size, ids] of [
    [0, []],
    [1, [1]],
    [3, [1, 2, 3]],
  ]) {
    assert.deepEqual(await sql.json('CALL Counted(?, ?)', 'list', [size, null]), ids)
    assert.deepEqual(await sql.json('CALL Ids(?)', 'list', [size]), ids)
  }
  assert.deepEqual(await sql.json('CALL Counted(?, ?)', 'hlist', [1, null]), [['id'], [1]])
})

test('other shapes read OUT values as a result set', async () => {
  assert.equal(await sql.json('CALL Counted(?, ?)', 'one', [0, null]), 20)
  assert.deepEqual(await sql.json('CALL Counted(?, ?)', 'fields', [1, null], {fields: ['ids', '*']}), {
    ids: [1],
    total: 20,
  })
})

test('OUT values that are taken come apart from the body', async () => {
  const run = (...args) => sql.run(...args, {takesOut: true})
  for (const shape of ['ok', 'pass']) {
    const {body, out} = await run('CALL Outs(?, ?, ?, ?, ?)', shape, [1, 2, null, null, null])
    const [a, c, d, e] = parseTypedJson(out)
    assert.deepEqual([body, a, d, e], [undefined, 3, null, 12849])
    assert.equal(await sql.text('SELECT ? + 0', 'one', [{type: 'decimal', digits: String(c)}]), '123456789.1234567891')
  }
  const {body, out} = await run('CALL Counted(?, ?)', 'one', [1, null])
  assert.deepEqual([body, out], ['1', '[20]'])
  assert.equal(await statusOf(run('CALL Counted(?, ?)', 'one', [0, null])), 404)
  assert.equal((await run('CALL Ids(?)', 'list', [1])).out, undefined)
})
