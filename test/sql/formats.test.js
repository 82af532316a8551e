import assert from 'node:assert/strict'
import {after, test} from 'node:test'
import {toJson} from '../../dist/src/base/values/json.js'
import {Binary} from '../../dist/src/base/values/value.js'
import {resultSchema} from '../../dist/src/describe/openapi/result-schema.js'
import {keptResult} from '../../dist/src/pipeline/sql/kept-result.js'
import {openConnection} from '../../dist/src/sql/connect.js'
import {createInspector} from '../../dist/src/sql/inspect.js'
import {createDatabase} from '../support/database.js'
import {newFormat, readOptions, startSql, statusOf} from './support.js'

const meta = '{"n": 12345678901234567890.10, "tags": ["é"]}'
const db = await createDatabase({
  schema: `
    CREATE TABLE t (id INT PRIMARY KEY, meta JSON, flag BOOL, created DATETIME(3), digest BINARY(4) NOT NULL);
    INSERT t VALUES (1, '${meta}', 1, '2026-03-04 05:06:07.5', x'deadbeef'), (2, NULL, NULL, NULL, '');
    CREATE TABLE lax (id INT, meta JSON);
    CREATE VIEW grouped AS SELECT id, meta, flag, JSON_ARRAYAGG(id) ids FROM t GROUP BY id;
    CREATE PROCEDURE Parts(n INT) BEGIN
      SELECT id, flag FROM t WHERE id = n;
      SELECT id, meta FROM t WHERE id = n AND n = 2;
      SELECT id, flag FROM t WHERE id = n AND n = 2;
    END;
    CREATE PROCEDURE Variable() BEGIN DECLARE x JSON DEFAULT '[1]'; SELECT x, JSON_COMPACT(x) y, meta FROM t LIMIT 1; END`,
})
const options = {...db.options, 'db-time-zone': '+00:00'}
const sql = await startSql(options)
after(sql.close)

const format = newFormat()
const text = (statement, shape = 'one', parameters = [], more = {}) =>
  sql.text(statement, shape, parameters, {format, ...more})
const kept = async (statement, shape, parameters = []) =>
  keptResult(await sql.run(statement, shape, parameters, {format, typed: true}), shape)

const row = 'SELECT meta, flag, created, digest FROM t WHERE id = 1'

test('each option changes its own columns, and with no format none does', async () => {
  const released = {meta, flag: 1, created: '2026-03-04 05:06:07.500', digest: 'ޭ\ufffd\ufffd'}
  assert.deepEqual(await sql.json(row, 'dict'), released)
  const all = `{"meta":${meta},"flag":true,"created":"2026-03-04T05:06:07.500Z","digest":"3q2+7w=="}`
  assert.equal(await text(row, 'dict'), all)
  for (const [name, option, value] of [
    ['meta', 'json-columns', 'text'],
    ['flag', 'bool-columns', 'number'],
    ['created', 'time-columns', 'text'],
    ['digest', 'binary-columns', 'text'],
  ]) {
    const got = await sql.json(row, 'dict', [], {format: newFormat({[option]: value})})
    assert.deepEqual(got, {...JSON.parse(all), [name]: released[name]})
  }
})

for (const [statement, expected, shape] of [
  ["SELECT JSON_OBJECT('a', JSON_ARRAY(1.10))", '{"a": [1.10]}'],
  ["SELECT JSON_EXTRACT(meta, '$.tags[0]') FROM t WHERE id = 1", '"é"'],
  ['SELECT ids, flag FROM grouped WHERE id = 1', '{"ids":[1],"flag":true}', 'dict'],
  ['SELECT (SELECT JSON_ARRAYAGG(id) FROM t)', '[1,2]'],
  ['SELECT meta FROM t UNION ALL SELECT JSON_ARRAY()', `[${meta},null,[]]`, 'list'],
  ['CALL Variable()', `{"x":"[1]","y":[1],"meta":${meta}}`, 'dict'],
  ["SELECT '[1]'", '"[1]"'],
  ["SELECT 'é' COLLATE utf8mb4_bin", '"é"'],
  ["SELECT CAST('::1' AS INET6)", '"::1"'],
  ['SELECT id = 1 FROM t', '[1,0]', 'list'],
  ['SELECT flag FROM t WHERE id = 1', 'true', 'bool'],
  ['SELECT flag FROM t WHERE id = 1', '1', 'u64'],
  ['SELECT flag FROM t WHERE id = 1', '1', 's64'],
  ["SELECT x'414243'", 'ABC', 'binary'],
  ['SELECT meta FROM t WHERE id = 1', meta, 'json'],
])
  test(`${statement} as ${shape ?? 'one'} is ${expected}`, async () =>
    assert.equal(await text(statement, shape), expected))

test('text that is only marked as JSON stays a string, and JSON that holds bytes is refused', async () => {
  const values = ['1, "admin": true', '', '{"a": 1', '1.', '[1] [2]', '"\n"', 'NaN']
  await db.query('SET check_constraint_checks = 0')
  for (const [id, value] of values.entries()) await db.query('INSERT lax VALUES (?, ?)', [id, value])
  const statement = 'SELECT meta FROM lax ORDER BY id'
  assert.deepEqual(JSON.parse(await text(statement, 'list')), values)
  assert.deepEqual((await kept(statement, 'list')).shown, values)
  await assert.rejects(text("SELECT JSON_OBJECT('d', digest) x FROM t", 'list'), ({extras}) =>
    /"x" holds bytes/.test(extras.detail),
  )
})

test('a day that no calendar has is no instant', async () => {
  const statement = "SET STATEMENT sql_mode = 'ALLOW_INVALID_DATES' FOR SELECT CAST(? AS DATETIME)"
  for (const day of ['0000-00-00', '2026-00-04', '2026-03-00', '2026-02-29', '1900-02-29', '2026-04-31'])
    assert.equal(await text(statement, 'one', [day]), `"${day} 00:00:00"`)
  for (const day of ['2000-02-29', '2024-02-29', '0001-01-01'])
    assert.equal(await text(statement, 'one', [day]), `"${day}T00:00:00Z"`)
})

test('fields keeps NULLs and empty lists', async () => {
  const parts = (id, fields, more) => text('CALL Parts(?)', 'fields', [id], {fields, ...more})
  const fields = ['*', '*one', 'many', 'never']
  assert.equal(await parts(1, fields), '{"id":1,"flag":true,"one":null,"many":[],"never":[]}')
  assert.equal(
    await parts(2, fields),
    '{"id":2,"flag":null,"one":{"id":2,"meta":null},"many":[{"id":2,"flag":null}],"never":[]}',
  )
  const omitting = {format: newFormat({'empty-fields': 'omit'})}
  assert.equal(await parts(2, fields, omitting), '{"id":2,"one":{"id":2},"many":[{"id":2}]}')
  assert.equal(await statusOf(parts(3, fields)), 404)
  assert.equal(await parts(3, ['a', 'b']), '{"a":[],"b":[]}')
  assert.equal(await statusOf(parts(3, ['a', 'b'], omitting)), 404)
})

test('a kept row is shown as a reply has it, and bound as the server sent it', async () => {
  const {shown, bound} = await kept(row, 'dict')
  assert.deepEqual(JSON.parse(toJson(shown)), JSON.parse(await text(row, 'dict')))
  assert.match(toJson(shown), /12345678901234567890\.10/)
  const digest = new Binary(Buffer.from('deadbeef', 'hex'))
  assert.deepEqual(bound, {meta, flag: true, created: '2026-03-04 05:06:07.500', digest})
  assert.deepEqual((await kept('SELECT digest FROM t WHERE id = 1', 'list')).bound, [digest])
  assert.equal((await kept('SELECT id, flag, 1.10 FROM t', 'list')).bound, undefined)
})

test("nothing in a client's JSON passes for a typed cell", async () => {
  for (const key of ['\0decimal', '\0double', '\0cell time', '\0cell binary', '\0cell json']) {
    const sent = {[key]: '1', inner: [{[key]: '1'}]}
    const {shown, bound} = await kept('SELECT JSON_COMPACT(?) meta, 1.10 price', 'dict', [JSON.stringify(sent)])
    assert.deepEqual(shown.meta, sent)
    assert.equal(bound.meta, JSON.stringify(sent))
    assert.equal(bound.price.digits, '1.10')
  }
})

test('result schemas follow the format', async t => {
  const connection = await openConnection(readOptions(options))
  t.after(() => connection.end())
  const inspect = createInspector(connection)
  const schemaOf = async (sql, shape, more) =>
    resultSchema({sql, shape, format, ...more}, new Map([[sql, (await inspect(sql)).resultSets]]))

  const record = await schemaOf(row, 'dict')
  assert.deepEqual(record.properties, {
    meta: {},
    flag: {type: ['boolean', 'null']},
    created: {type: ['string', 'null'], format: 'date-time'},
    digest: {type: 'string', contentEncoding: 'base64'},
  })
  assert.deepEqual((await schemaOf(row, 'dict', {format: undefined})).properties.flag, {type: ['integer', 'null']})
  assert.deepEqual(await schemaOf('SELECT NULL', 'one'), {type: 'null'})
  assert.deepEqual(await schemaOf(row, 'page'), {
    type: 'object',
    properties: {items: {type: 'array', items: record}, total: {type: 'integer', minimum: 0}},
    required: ['items', 'total'],
  })
  for (const shape of ['affected', 'id']) assert.equal((await schemaOf('DELETE FROM t', shape)).type, 'integer')

  const {properties, required} = await schemaOf('CALL Parts(?)', 'fields', {fields: ['*', '*one', 'many']})
  assert.deepEqual(required, ['one', 'many'])
  assert.deepEqual(properties.flag.type, ['boolean', 'null'])
  assert.deepEqual(properties.one.type, ['object', 'null'])
  assert.deepEqual(properties.many.items.required, ['id', 'flag'])
})
