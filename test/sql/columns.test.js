import assert from 'node:assert/strict'
import {randomBytes} from 'node:crypto'
import {after, test} from 'node:test'
import fc from 'fast-check'
import {openConnection} from '../../dist/src/sql/connect.js'
import {createDatabase} from '../support/database.js'
import {readOptions, startSql} from './support.js'

const db = await createDatabase()
const sql = await startSql(db.options)
const driver = await openConnection(readOptions(db.options), {rowsAsArray: true, dateStrings: true, jsonStrings: true})
await driver.query("SET sql_mode = ''")
after(() => Promise.all([sql.close(), driver.end()]))

const sample = arbitrary => fc.sample(arbitrary, {seed: 11, numRuns: 60})
const integers = (bits, signed) => {
  const [min, max] = signed ? [-(2n ** (bits - 1n)), 2n ** (bits - 1n) - 1n] : [0n, 2n ** bits - 1n]
  return [min, max, 0n, 9n, 10n, ...sample(fc.bigInt({min, max}))]
}
const finite = {noNaN: true, noDefaultInfinity: true}
const moments = ['0000-00-00', '2026-01-02', '2026-01-02 00:00:00.000001', '2026-12-31 23:59:59.987654', '0099-01-00']
const clocks = ['00:00:00', '-838:59:59', '100:00:01.5', '-00:00:00.25', '09:08:07.000001']
const texts = ['', '"\\\0\b\n\x1f\x7f\u2028', '"'.repeat(9000), ...sample(fc.string({unit: 'binary'}))]

// What the driver decoded, and what we wrote, are each brought to a form in which they must be equal.
const asDigits = [String, json => json]
const asText = [String, JSON.parse]
const asBits = [bytes => String(BigInt(`0x${bytes.toString('hex')}`)), json => json]

const integerTypes = Object.entries({TINYINT: 8n, SMALLINT: 16n, MEDIUMINT: 24n, INT: 32n, BIGINT: 64n})
const cases = [
  ...integerTypes.flatMap(([type, bits]) => [
    [type, integers(bits, true), asDigits],
    [`${type} UNSIGNED`, integers(bits, false), asDigits],
  ]),
  ['INT(8) ZEROFILL', [0, 42], asDigits],
  ['YEAR', [0, 1999, 2155], asDigits],
  ['DECIMAL(65,30)', ['0', '-0.5', `${'9'.repeat(35)}.${'1'.repeat(30)}`], asDigits],
  ['DECIMAL(8,2) ZEROFILL', ['0', '0.5', '10'], [text => text.replace(/^0+(?=\d)/, ''), json => json]],
  ['DOUBLE', [1e21, 1e-7, ...sample(fc.double({...finite, min: 1e-300}))], [Number, JSON.parse]],
  ['FLOAT', [1.1, -3e38, 16777216], [Math.fround, json => Math.fround(JSON.parse(json))]],
  ['BIT(10)', [0, 513], asBits],
  ['BIT(64)', [2n ** 64n - 1n], asBits],
  ...['DATE', 'DATETIME', 'DATETIME(3)', 'DATETIME(6)', 'TIMESTAMP(1) NULL'].map(type => [type, moments, asText]),
  ...['TIME', 'TIME(2)', 'TIME(6)'].map(type => [type, clocks, asText]),
  ...['CHAR(20)', 'VARCHAR(9000)', 'TEXT', 'TEXT CHARSET latin1'].map(type => [type, texts, asText]),
  ...['BINARY(4)', 'BLOB'].map(type => [type, ['é', ...sample(fc.uint8Array()).map(Buffer.from)], asText]),
  ['JSON', ['{"n": 9007199254740993}'], asText],
  ["ENUM('a','é')", ['é'], asText],
  ["SET('a','b')", ['a,b', ''], asText],
  ['UUID', ['123e4567-e89b-12d3-a456-426614174000'], asText],
  ['INET6', ['::1'], asText],
]

for (const [type, values, [fromDriver, fromJson]] of cases)
  test(`${type} agrees with the driver`, async () => {
    await driver.query(`CREATE OR REPLACE TABLE cells (id SERIAL, value ${type}, last INT DEFAULT 7) ENGINE Aria`)
    const rows = [...values, null]
    await driver.query(`INSERT INTO cells (value) VALUES ${rows.map(() => '(?)')}`, rows)
    const select = 'SELECT value, last FROM cells'
    // The text protocol, in which the server itself formats dates. It rounds a FLOAT, though.
    const expected = await driver[type === 'FLOAT' ? 'execute' : 'query'](`${select} ORDER BY id`)
    assert.equal(expected.length, rows.length)
    for (const [index, [value]] of expected.entries()) {
      const {body} = await sql.run(`${select} WHERE id = ?`, 'dict', [index + 1])
      const [, json] = /^\{"value":(.*),"last":7\}$/s.exec(
        new TextDecoder('utf8', {fatal: true}).decode(Buffer.from(body)),
      )
      if (value === null) assert.equal(json, 'null')
      else assert.equal(fromJson(json), fromDriver(value))
    }
  })

test('a FLOAT has its shortest digits', async () => assert.equal(await sql.text('SELECT CAST(1.1 AS FLOAT)'), '1.1'))

test('expressions on BIT columns are numbers too', async () => {
  await driver.query('CREATE TABLE bits SELECT CAST(NULL AS UNSIGNED) n')
  await driver.query('ALTER TABLE bits MODIFY n BIT(10)')
  await driver.query('UPDATE bits SET n = 513')
  const statement = 'SELECT n, MAX(n) a, IF(1, n, n) b, (SELECT n FROM bits) c, COALESCE(n) d FROM bits'
  assert.deepEqual(await sql.json(statement, 'dict'), {n: 513, a: 513, b: 513, c: 513, d: 513})
  assert.deepEqual(await sql.json('SELECT n FROM bits UNION ALL SELECT n FROM bits', 'list'), [513, 513])
  assert.deepEqual(await sql.json('SELECT MAX(n) FROM bits GROUP BY n + 1', 'list'), [513])
})

test('a surrogate that the server let in does not make the reply invalid UTF-8', async () => {
  const {body} = await sql.run("SELECT _utf8mb4 x'EDA080'")
  assert.match(new TextDecoder('utf8', {fatal: true}).decode(body), /^"\ufffd+"$/)
})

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
