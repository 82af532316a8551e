import assert from 'node:assert/strict'
import {test} from 'node:test'
import fc from 'fast-check'
import {factsOf} from '../../dist/src/sql/analysis/facts.js'
import {countPlaceholders, quotedSpans} from '../../dist/src/sql/lexer.js'
import {PacketReader} from '../../dist/src/sql/wire/packets.js'

const seeded = {seed: 7, numRuns: 1000}
const textOf = pieces => fc.array(fc.constantFrom(...pieces), {maxLength: 12}).map(parts => parts.join(''))
const hostile = textOf([...'\'"`\\?#-/*!M a\n'])

const quoted = (quote, kind, escapeText) => hostile.map(text => ({kind, text: quote + escapeText(text) + quote}))
const piece = fc.oneof(
  quoted("'", 'string', text => text.replace(/['\\]/g, '\\$&')),
  quoted("'", 'string', text => text.replace(/['\\]/g, '$&$&')),
  quoted('"', 'string', text => text.replace(/["\\]/g, '$&$&')),
  quoted('`', 'identifier', text => text.replaceAll('`', '``')),
  hostile.map(text => ({kind: 'comment', text: `/* ${text.replaceAll('*/', '* /')} */`})),
  fc.tuple(fc.constantFrom('#', '-- ', '--\t'), hostile).map(([mark, text]) => ({
    kind: 'comment',
    text: `${mark}${text.replaceAll('\n', '')}\n`,
  })),
  fc.constantFrom('?', 'SELECT', '1--1', '2*3/4', '/*! ? */', '/*M!100100 ? */*2').map(text => ({text})),
)

test('finds exactly the spans that a text was built from', () =>
  fc.assert(
    fc.property(fc.array(piece), pieces => {
      const sql = pieces.map(({text}) => text).join(' ')
      const found = quotedSpans(sql).map(({start, end, kind}) => ({kind, text: sql.slice(start, end)}))
      assert.deepEqual(
        found,
        pieces.filter(({kind}) => kind),
      )
      assert.equal(countPlaceholders(sql), pieces.filter(({kind, text}) => !kind && text.includes('?')).length)
    }),
    seeded,
  ))

test('the spans of any text are in order and within it', () =>
  fc.assert(
    fc.property(hostile, sql => {
      let last = 0
      for (const {start, end} of quotedSpans(sql)) {
        assert.ok(last <= start && start < end && end <= sql.length)
        last = end
      }
    }),
    seeded,
  ))

test('a user variable is found after any text that is code', () => {
  const words = 'BEGIN END IF THEN CASE WHEN UNTIL FOR DO SET STATEMENT FROM WITH AS a . , ( ) ; LOOP'.split(' ')
  const soup = textOf(words.map(word => `${word} `))
  fc.assert(
    fc.property(soup, sql => factsOf(`${sql}; SELECT @x`).leavesState !== undefined),
    seeded,
  )
})

test('packets come out the same however the stream is cut', () =>
  fc.assert(
    fc.property(fc.array(fc.uint8Array({maxLength: 300})), fc.integer({min: 1, max: 99}), (payloads, chunkSize) => {
      const header = ({length}) => Uint8Array.of(length, length >> 8, 0, 0)
      const stream = Buffer.concat(payloads.flatMap(payload => [header(payload), payload]))
      const found = []
      const reader = new PacketReader(
        (bytes, start, end) => found.push(new Uint8Array(bytes.subarray(start, end))),
        999,
      )
      for (let at = 0; at < stream.length; at += chunkSize)
        reader.read(stream.subarray(at), Math.min(chunkSize, stream.length - at))
      assert.deepEqual(found, payloads)
    }),
    {...seeded, numRuns: 200},
  ))
