import assert from 'node:assert/strict'
import {after, test} from 'node:test'
import {parse} from 'csv-parse/sync'
import fc from 'fast-check'
import {createDatabase} from '../support/database.js'
import {newFormat, startSql} from './support.js'

const db = await createDatabase({
  schema: `
    CREATE PROCEDURE Alike() BEGIN SELECT 1 a; SELECT 'x' a; END;
    CREATE PROCEDURE Unlike(n INT) BEGIN SELECT 1 a; SELECT 2 b FROM DUAL WHERE n; END`,
})
const sql = await startSql({...db.options, 'db-time-zone': '+00:00'})
after(sql.close)
const csv = (statement, parameters = [], more = {}) =>
  sql.text(statement, 'list', parameters, {encoding: 'csv', ...more})

for (const [statement, expected, more] of [
  [`SELECT 1 id, 'a "é", b' title, NULL none, '' empty`, 'id,title,none,empty\r\n1,"a ""é"", b",,""\r\n'],
  ['SELECT 1 a, 2 b FROM DUAL WHERE FALSE', 'a,b\r\n'],
  ["SELECT NULL a UNION ALL SELECT '' UNION ALL SELECT 'x'", 'a\r\n""\r\n""\r\nx\r\n'],
  ["SELECT -1 a, -1.50 b, -2e0 c, '-1' d, TIME '-01:00:00' e", `a,b,c,d,e\r\n-1,-1.50,-2,"'-1","'-01:00:00"\r\n`],
  ['SELECT 1 `=a`, 2 `b,c`, 3 `＠d`, 4 `b,c`', `"'=a","b,c","'＠d","b,c"\r\n1,2,3,4\r\n`],
  ["SELECT x'41ff' a", 'a\r\nA\ufffd\r\n'],
  ['CALL Alike()', 'a\r\n1\r\nx\r\n'],
  [
    "SELECT JSON_OBJECT('a', 1) j, TIMESTAMP '2026-03-04 05:06:07' t, x'fbff' b",
    `j,t,b\r\n"{""a"": 1}",2026-03-04T05:06:07Z,"'+/8="\r\n`,
    {format: newFormat()},
  ],
])
  test(`${statement} as CSV`, async () => assert.equal(await csv(statement, [], more), expected))

test('a second result set with other columns is an error, with rows or without', async () => {
  for (const rows of [0, 1])
    await assert.rejects(csv('CALL Unlike(?)', [rows]), ({extras}) => /different columns/.test(extras.detail))
})

test('any text survives a parser, and is never a formula', () => {
  const piece = fc.oneof(
    fc.constantFrom(...'=+-@＝＋－＠\t\r\n \u00a0\u3000\ufeff\0",;\'a1'),
    fc.string({unit: 'binary', maxLength: 2}),
  )
  const text = fc.string({unit: piece, maxLength: 5})
  const runs = field => /^\s*[=+\-@＝＋－＠\t\r]/.test(field)
  async function survives(texts) {
    const written = await csv(`SELECT ${texts.map((_, at) => `? c${at}`)}`, texts)
    const [, fields, ...others] = parse(written, {record_delimiter: '\r\n', skip_empty_lines: true})
    assert.deepEqual([fields.length, others], [texts.length, []])
    for (const [at, field] of fields.entries()) {
      assert.ok(!runs(field))
      const mayBeGuarded = /^[^\p{L}\p{N}'"]*[=+\-@＝＋－＠\t\r]/u.test(texts[at])
      if (field !== texts[at]) assert.deepEqual([field, mayBeGuarded], [`'${texts[at]}`, true])
    }
  }
  return fc.assert(fc.asyncProperty(fc.array(text, {minLength: 1, maxLength: 6}), survives), {seed: 12, numRuns: 500})
})

test('a large result is streamed, with one header', async () => {
  const statement = "SELECT seq, REPEAT('x', 50) pad FROM seq_1_to_40000"
  const {stream} = await sql.run(statement, 'list', [], {encoding: 'csv', streams: true})
  const chunks = []
  for await (const chunk of stream) chunks.push(Buffer.from(chunk))
  const rows = parse(Buffer.concat(chunks), {columns: true})
  assert.equal(rows.length, 40_000)
  assert.ok(rows.every(({seq}, at) => Number(seq) === at + 1))
})
