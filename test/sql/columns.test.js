import assert from 'node:assert/strict'
import {randomBytes} from 'node:crypto'
import {after, test} from 'node:test'
import fc from 'fast-check'
import {createDatabase} from '../support/database.js'
import {startSql} from './support.js'

// The values of every type are in differential.test.js.
const db = await createDatabase({
  schema: `
    CREATE TABLE flags (id INT, bits BIT(8), wide BIT(10), amount DOUBLE(12,2));
    INSERT INTO flags VALUES (1, 50, 513, 0.1), (2, 2, 10, 0.2);
    CREATE VIEW computed AS SELECT id, COALESCE(bits) bits FROM flags;
    CREATE PROCEDURE output(OUT bits BIT(8), OUT wide BIT(16)) SET bits = 49, wide = 12;
    CREATE PROCEDURE flags(OUT bits BIT(8)) BEGIN SELECT flags.bits FROM flags WHERE id = 1; SET bits = 2; END;
    CREATE PROCEDURE highest(n INT) SELECT MAX(bits) AS highest FROM flags WHERE id = n;
    CREATE PROCEDURE twice() BEGIN SELECT bits FROM flags LIMIT 1; SELECT bits FROM flags LIMIT 1; SELECT 1; END;
    CREATE PROCEDURE latin() BEGIN SET NAMES latin1; SELECT 'é' AS 'né'; END;`,
})
const sql = await startSql(db.options)
after(() => sql.close())

const strictly = bytes => new TextDecoder('utf8', {fatal: true, ignoreBOM: true}).decode(Buffer.from(bytes))

for (const [statement, expected] of [
  ['CALL highest(1)', '[50]'],
  ['SELECT MAX(bits) OVER () FROM flags', '[50,50]'],
  ['SELECT MIN(bits) OVER () `MIN(bits)` FROM flags', '[2,2]'],
  ['SELECT MIN(bits) /* ) OVER () */ "UNION" FROM flags', '[2]'],
  ['SET STATEMENT max_statement_time = 30 FOR SELECT DISTINCT MIN(bits) FROM flags', '[2]'],
  ['SELECT COALESCE(bits) FROM (SELECT bits FROM flags UNION ALL SELECT bits FROM flags) u', '[50,2,50,2]'],
  ['SELECT bits FROM flags UNION ALL SELECT bits FROM flags', '[50,2,50,2]'],
  ['SELECT (SELECT bits FROM flags i WHERE i.id = 3 - o.id) FROM flags o ORDER BY id', '[2,50]'],
  ['SELECT bits FROM computed WHERE id = 1', '[50]'],
  ['SELECT bits + 0 FROM computed', '[50,2]'],
  ['SELECT COALESCE(wide) FROM flags', '[513,10]'],
  ['SELECT SUM(amount) FROM flags', '[0.30]'],
  ['SELECT PI()', '[3.141593]'],
])
  test(`${statement} is ${expected}`, async () => {
    const parameters = [...statement.matchAll(/\?/g)].map(() => null)
    for (let round = 0; round < 2; round++) assert.equal(await sql.text(statement, 'list', parameters), expected)
  })

for (const [statement, column] of [
  ['CALL highest(2)', 'highest'],
  ['SELECT bits FROM computed', 'bits'],
  // The second row comes from the subquery's cache, as the byte that is also the digit 2.
  ['SELECT (SELECT bits FROM flags i WHERE i.id = o.n) x FROM (SELECT 1 n UNION ALL SELECT 1) o', 'x'],
])
  test(`${statement} is refused, since it has two readings`, () =>
    assert.rejects(sql.run(statement, 'list'), {status: 500, message: new RegExp(`"${column}".*"\\+ 0"`)}))

test('a BIT that is an OUT value is a number', async () => {
  assert.equal(await sql.text('CALL output(?, ?)', 'dict', [null, null]), '{"bits":49,"wide":12}')
  // Both sets name `flags` as their table, and both hold the byte 50.
  assert.equal(await sql.text('CALL flags(?)', 'fields', [null], {fields: ['a', 'b']}), '{"a":[50],"b":[2]}')
})

test('a row that waited for the end of its set can still be refused', async () => {
  await assert.rejects(sql.run('CALL twice()', 'dict'), ({extras}) => /more than one row/.test(extras.detail))
  assert.equal(await sql.text('CALL twice()', 'sets'), '[[["bits"],[50]],[["bits"],[50]],[["1"],[1]]]')
})

test('the decimals of a double follow the parameters of each call', async () => {
  const decimal = digits => ({type: 'decimal', digits})
  for (const [statement, parameter, expected] of [
    ['SELECT ROUND(1.23456e0, ?)', 2, '1.23'],
    ['SELECT ROUND(1.23456e0, ?)', 4, '1.2346'],
    ['SELECT ROUND(1.23456e0, ?)', 1, '1.2'],
    ['SELECT amount * ? FROM flags WHERE id = 1', 2, '0.20'],
    ['SELECT amount * ? FROM flags WHERE id = 1', 0.0625, '0.00625'],
    ['SELECT amount * ? FROM flags WHERE id = 1', decimal('0.250'), '0.025'],
    ['SELECT amount * ? FROM flags WHERE id = 1', decimal('0.25000'), '0.02500'],
    ['SELECT amount * ? FROM flags WHERE id = 1', '0.0625', '0.00625'],
    ['SELECT amount * ? FROM flags WHERE id = 1', 3, '0.30'],
  ])
    assert.equal(await sql.text(statement, 'one', [parameter], {clean: true}), expected)
})

test('a FLOAT keeps the digits that the client cuts', async () =>
  assert.equal(await sql.text('SELECT CAST(16777216 AS FLOAT)'), '16777216'))

test('a FLOAT has its shortest digits', async () => assert.equal(await sql.text('SELECT CAST(1.1 AS FLOAT)'), '1.1'))

for (const statement of [
  "SELECT _utf8mb4 x'EDA080' a, 1",
  'SELECT CHAR(0xD800 USING ucs2) a, CHAR(0xDFFF USING utf32) b',
  "SELECT CONVERT(x'FF41' USING utf8mb4) a, CAST(x'C3' AS CHAR) b, CHAR(255, 65 USING binary) c",
  "SET STATEMENT sql_mode = '' FOR SELECT CHAR(65, 0xE282 USING utf8mb4) a, JSON_OBJECT('a', x'FF') b",
  "SELECT _utf8mb4 x'EDA080', 1 FROM (SELECT 1) t",
  'CALL latin()',
])
  test(`${statement} gives UTF-8`, async () => {
    for (const shape of ['dict', 'hlist', 'fields'])
      JSON.parse(strictly((await sql.run(statement, shape, [], {fields: ['*']})).body))
  })

test('bytes become text as they would in Node', async () => {
  const edges = [
    0, 0x22, 0x7f, 0x80, 0x8f, 0x90, 0x9f, 0xa0, 0xbf, 0xc1, 0xc2, 0xdf, 0xe0, 0xed, 0xee, 0xf0, 0xf4, 0xf5,
  ]
  const tail = fc.array(fc.constantFrom(0x41, 0x80, 0xbf, 0xc2), {maxLength: 2})
  const cells = fc
    .sample(tail, {seed: 11, numRuns: 8})
    .flatMap(rest => edges.flatMap(a => edges.map(b => Buffer.of(a, b, ...rest))))
  const statement = `SELECT UNHEX(h) FROM JSON_TABLE(?, '$[*]' COLUMNS (h TEXT PATH '$')) j`
  const {body} = await sql.run(statement, 'list', [JSON.stringify(cells.map(cell => cell.toString('hex')))])
  assert.deepEqual(JSON.parse(strictly(body)), cells.map(String))
})

test('a streamed list is UTF-8, with long text and many escapes', async () => {
  const statement = `SELECT CONCAT(REPEAT('"é', 3000), IF(seq % 2, _utf8mb4 x'EDA080', '')) FROM seq_1_to_120`
  const chunks = []
  for await (const chunk of (await sql.run(statement, 'list', [], {streams: true})).stream) chunks.push(chunk)
  const texts = new Set(JSON.parse(strictly(Buffer.concat(chunks))))
  assert.deepEqual([...texts], [`${'"é'.repeat(3000)}\ufffd\ufffd\ufffd`, '"é'.repeat(3000)])
})

test("a SIGNAL's message is well formed", () =>
  assert.rejects(
    sql.run("SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = _utf8mb3 x'61EDA080'", 'ok'),
    ({status, message}) => status === 400 && message.isWellFormed(),
  ))

test('the media type of a binary result is well formed', async () =>
  assert.equal((await sql.run("SELECT 'a', x'61FF'", 'binary')).type, 'a\ufffd'))

test('NULLs are placed rightly in a wide row', async () => {
  const row = Array.from({length: 300}, (_, index) => (index % 7 === 0 ? null : index))
  assert.deepEqual((await sql.json(`SELECT ${row.map(String)}`, 'hlist'))[1], row)
})

test('a row may span packets', async () => {
  const bytes = randomBytes(9 << 20)
  const {body, type} = await sql.run("SELECT b, 'after', b FROM (SELECT ? b) t", 'binary', [bytes])
  assert.ok(bytes.equals(body))
  assert.equal(type, 'after')
})
