// Values of every type, in the formats of edition 2, must be what the server itself makes of them.
import assert from 'node:assert/strict'
import {after, test} from 'node:test'
import {parse as parseCsv} from 'csv-parse/sync'
import {parse, stringify} from 'lossless-json'
import {parseJson, toJson} from '../../dist/src/base/values/json.js'
import {keptResult} from '../../dist/src/pipeline/sql/kept-result.js'
import {createDatabase} from '../support/database.js'
import {generatedCells} from './generated-cells.js'
import {newFormat, startSql} from './support.js'

const zone = '-03:30'
const db = await createDatabase()
const sql = await startSql({...db.options, 'db-time-zone': zone})
after(sql.close)
const format = newFormat({'db-time-zone': zone})
const [{version}] = await db.query('SELECT VERSION() version')
await db.query("SET sql_mode = ''")

const types = [
  ...generatedCells.filter(([type]) => type !== 'INET4' || !/^10\.\d\./.test(version)),
  ['BOOL', [0, 1, 2, -1, 127]],
  ['TINYINT(1) UNSIGNED', [0, 1, 255]],
  ['VARCHAR(9) COLLATE utf8mb4_bin', ["'é'"]],
  ["ENUM('a') CHARSET binary", ["'a'"]],
]

const jsonString = expression => `CONCAT('"', ${expression}, '"')`
const isoText = `IF(YEAR(v) AND MONTH(v) AND DAY(v), CONCAT(REPLACE(v, ' ', 'T'), '${zone}'), CONCAT(v))`

/** SQL for the JSON of `v`, where the format changes it. */
function expressionOf(type) {
  if (type === 'JSON') return 'CONCAT(v)'
  if (/^(BOOL|TINYINT\(1\))/.test(type)) return "CASE v WHEN 0 THEN 'false' WHEN 1 THEN 'true' ELSE CONCAT(v) END"
  if (/^(DATETIME|TIMESTAMP)/.test(type)) return jsonString(isoText)
  if (/^((VAR)?BINARY|BLOB|POINT|GEOMETRY)/.test(type)) return jsonString("REPLACE(TO_BASE64(v), '\\n', '')")
  return undefined
}

for (const [number, [type, values]] of types.entries())
  test(`${type} is written, kept and bound again as the same value`, async () => {
    const table = `t${number}`
    await db.query(`
      CREATE TABLE ${table} (id INT PRIMARY KEY, v ${type.replace(/^TIMESTAMP.*/, '$& NULL')}) ENGINE MyISAM;
      INSERT ${table} VALUES ${[...values, 'NULL'].map((value, id) => `(${id}, ${value})`)};
      CREATE PROCEDURE p${number}() SELECT v FROM ${table} ORDER BY id`)
    const select = `SELECT v FROM ${table} ORDER BY id`
    const expression = expressionOf(type)
    const expected = expression
      ? `[${(await sql.json(`SELECT ${expression} FROM ${table} ORDER BY id`, 'list')).map(String)}]`
      : await sql.text(select, 'list')
    const grouped = `SELECT v FROM (SELECT id, v FROM ${table} GROUP BY id) g ORDER BY id`
    for (const statement of [select, grouped, `CALL p${number}()`])
      assert.equal(await sql.text(statement, 'list', [], {format}), expected, statement)

    if (type !== 'JSON') {
      const fields = parseCsv(await sql.text(select, 'list', [], {format, encoding: 'csv'})).slice(1)
      const cells = parse(expected).map(cell =>
        typeof cell === 'string' ? cell : cell === null ? '' : stringify(cell),
      )
      for (const [at, [field]] of fields.entries()) assert.ok([cells[at], `'${cells[at]}`].includes(field), field)
      assert.equal(fields.length, cells.length)
    }

    if (!expression) return
    const {shown, bound = shown} = keptResult(await sql.run(select, 'list', [], {format, typed: true}), 'list')
    assert.equal(toJson(shown), toJson(parseJson(expected)))
    for (const [id, cell] of bound.entries()) {
      const parameter = typeof cell === 'boolean' ? Number(cell) : (cell?.bytes ?? cell)
      assert.equal(await sql.json(`SELECT v <=> ? FROM ${table} WHERE id = ?`, 'one', [parameter, id]), 1, `row ${id}`)
    }
  })
