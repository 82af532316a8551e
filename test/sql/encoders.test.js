import assert from 'node:assert/strict'
import {after, test} from 'node:test'
import {primaryAddresses} from '../../dist/src/sql/connect.js'
import {writeCell} from '../../dist/src/sql/encoding/cells.js'
import {encoders} from '../../dist/src/sql/encoding/encoders.js'
import {openRawConnection} from '../../dist/src/sql/isolation/raw-connection.js'
import {shapers} from '../../dist/src/sql/results/shapes.js'
import {ByteBuffer} from '../../dist/src/sql/wire/byte-buffer.js'
import {firstCell, isNull} from '../../dist/src/sql/wire/rows.js'
import {createDatabase} from '../support/database.js'
import {readOptions, statusOf} from './support.js'

/** A header line, and then a line for each row. */
class TableEncoder {
  #out
  #columns = []
  #hasHeader = false

  constructor(out) {
    this.#out = out
  }

  startSet(columns) {
    this.#columns = columns
  }

  names() {
    if (!this.#hasHeader) this.#out.text(`${this.#columns.map(({name}) => name).join('|')}\n`)
    this.#hasHeader = true
  }

  tuple(bytes, start) {
    let at = firstCell(start, this.#columns.length)
    for (const [index, column] of this.#columns.entries()) {
      if (index > 0) this.#out.ascii('|')
      if (!isNull(bytes, start, index)) at = writeCell(this.#out, column, bytes, at)
    }
    this.#out.ascii('\n')
  }

  record(bytes, start) {
    this.names()
    this.tuple(bytes, start)
  }

  cell(bytes, start) {
    this.record(bytes, start)
  }

  scalar(value) {
    this.names()
    this.#out.ascii(`${value}\n`)
  }

  startList() {
    this.names()
  }

  endList() {}
}
encoders.table = TableEncoder

const options = readOptions((await createDatabase()).options)
const {wire} = await openRawConnection(options, primaryAddresses(options)[0])
after(() => wire.close())

/** Empties the buffer after every row, as a stream may. */
async function encode(shape, sql) {
  const out = new ByteBuffer()
  const shaper = shapers[shape](out, {sql, shape, encoding: 'table'})
  const chunks = []
  await new Promise((done, failed) => {
    function row(bytes, start) {
      try {
        shaper.row(bytes, start)
        chunks.push(out.take())
      } catch (error) {
        failed(error)
      }
    }
    wire.execute(sql, [], {startSet: columns => shaper.startSet(columns), row, done, failed})
  })
  shaper.finish()
  return Buffer.concat([...chunks, out.take()]).toString()
}

const first = `SELECT 1 id, 'a "é"' title, DATE '2020-01-02' day, 1.10 price`
const both = `${first} UNION ALL SELECT 2, 'b', NULL, -3`
const none = 'SELECT 1 id, 2 more FROM DUAL WHERE FALSE'
const firstLines = 'id|title|day|price\n1|a "é"|2020-01-02|1.10\n'

for (const [shape, sql, expected] of [
  ['list', both, `${firstLines}2|b||-3.00\n`],
  ['hlist', both, `${firstLines}2|b||-3.00\n`],
  ['list', none, 'id|more\n'],
  ['dict', first, firstLines],
  ['dict', both, 500],
  ['dict', none, 404],
  ['one', "SELECT 'x' letter", 'letter\nx\n'],
  ['one', first, 500],
  ['bool', "SELECT 'off' flag", 'flag\nfalse\n'],
  ['u64', "SELECT '007' n", 'n\n7\n'],
  ['u64', 'SELECT -1', 500],
  ['json', "SELECT '[1]'", '[1]'],
])
  test(`another encoder keeps the rules of ${shape}: ${sql}`, async () => {
    const result = encode(shape, sql)
    assert.equal(await (typeof expected === 'number' ? statusOf(result) : result), expected)
  })
