import assert from 'node:assert/strict'
import {test} from 'node:test'
import fc from 'fast-check'
import {matchTables} from '../../../dist/src/features/tables/catalog/served-tables.js'
import {planRead} from '../../../dist/src/features/tables/plan/read.js'
import {liftOperands, parseQuery} from '../../../dist/src/features/tables/request/query.js'
import {Scanner} from '../../../dist/src/features/tables/request/scanner.js'
import {selectSql} from '../../../dist/src/features/tables/sql/select.js'
import {mountsOf, readListedTables} from '../../../dist/src/features/tables/tools/index.js'
import {reviewConfig} from '../../../dist/src/routing/review.js'
import {createDatabase} from '../../support/database.js'
import {columns, dice, queryOf, randomLevel} from './generated.js'
import {libraryConfig, librarySchema} from './library.js'

const db = await createDatabase({schema: librarySchema})
const {manifest} = await reviewConfig({files: [libraryConfig]})
const schema = await readListedTables(manifest, (sql, values) => db.query({sql, rowsAsArray: true}, values))
const {tables} = matchTables(mountsOf(manifest)[0].tables, schema)

/** The SQL's text, or undefined for a refusal that a client may get. */
function sqlOf(table, query) {
  try {
    const plan = planRead(tables.get(table), parseQuery(liftOperands(query)), {tables, mayRead: () => true})
    return selectSql(plan, {hasTotal: true})
      .sql.filter(part => typeof part === 'string')
      .join('?')
  } catch (error) {
    if (![300, 400, 416].includes(error.status)) throw error
    return undefined
  }
}

const marks = [...'&=.,:!()"*{}\\\' %`', '->', '->>', '::', '...', '%00', '%F0%9F%98%80', '%ff', '-1', '9'.repeat(30)]
const words =
  'select order limit offset or and not eq in is like match fts wfts any count inner text meta blurb id author edition null __proto__ ZZ'.split(
    ' ',
  )
const pieces = fc.array(fc.constantFrom(...marks, ...words), {maxLength: 6}).map(parts => parts.join(''))
const mutation = fc.record({at: fc.nat(), cut: fc.nat(4), text: pieces})

test("any query string gives a plan or a refusal, and none of a client's text becomes SQL", () => {
  const outcomes = {planned: 0, refused: 0}
  const starts = [
    'select=ZZ:meta->ZZ->>0&meta->ZZ=eq."ZZ"&blurb=fts.ZZ|!(ZZ:*)&order=meta->ZZ.desc',
    'or=(title.like(any).{ZZ,a},title.in.(ZZ,"b"),title.match.ZZ)',
    '',
  ]
  fc.assert(
    fc.property(fc.nat(), fc.array(mutation, {maxLength: 2}), (seed, mutations) => {
      const d = dice(seed)
      const table = d.oneIn(2) ? d.pick(Object.keys(columns)) : undefined
      let query = table ? queryOf(randomLevel(d, table)).replace(/%2[289C1]|%3A/g, decodeURIComponent) : d.pick(starts)
      for (const {at, cut, text} of mutations) {
        const place = at % (query.length + 1)
        query = query.slice(0, place) + text + query.slice(place + cut)
      }
      const sql = sqlOf(table ?? 'book', query)
      outcomes[sql ? 'planned' : 'refused']++
      assert.doesNotMatch(sql ?? '', /ZZ|__proto__/)
    }),
    {seed: 14, numRuns: 4000},
  )
  assert.ok(outcomes.planned > 1000 && outcomes.refused > 1000, JSON.stringify(outcomes))
})

test('the parser reads each character a bounded number of times', t => {
  let read = 0
  const {match} = Scanner.prototype
  t.after(() => Object.assign(Scanner.prototype, {match}))
  Scanner.prototype.match = function (pattern) {
    const found = match.call(this, pattern)
    read += 1 + (found?.length ?? 0)
    return found
  }
  const openings = ['select=', 'or=(', 'id=in.(', 'order=', 'blurb=fts.', 'meta', '']
  const repeated = [
    'a(',
    'a,',
    '"',
    '"a"a,',
    '\\',
    'or(',
    'a.',
    '->a',
    '!',
    '(',
    ' ',
    'id.eq.1,',
    'not.',
    'a=eq.&',
    '-',
  ]
  for (const opening of openings)
    for (const piece of repeated) {
      const query = opening + piece.repeat(16_000 / piece.length)
      read = 0
      sqlOf('book', query)
      assert.ok(read <= 4 * query.length, `${opening}${piece}…: ${read}`)
    }
})
