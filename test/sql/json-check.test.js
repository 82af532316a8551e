import assert from 'node:assert/strict'
import {test} from 'node:test'
import fc from 'fast-check'
import {isJson} from '../../dist/src/sql/encoding/json-check.js'

function agreesWithParse(text) {
  let parses = true
  try {
    JSON.parse(text)
  } catch {
    parses = false
  }
  assert.equal(isJson(Buffer.from(text)), parses, text)
}

const piece = fc.constantFrom(
  ...'[]{},:"\\ \n\0-+.01eEu/é\ufeff',
  '"a"',
  '"a":',
  'true',
  'nul',
  'null',
  '\\u00e9',
  '[]',
)
const settings = {seed: 11, numRuns: 10_000}

test('text made of the pieces of JSON is judged as JSON.parse judges it', () =>
  fc.assert(fc.property(fc.string({unit: piece, maxLength: 6}), agreesWithParse), settings))

test('so is JSON, whole or with one change', () => {
  const change = (json, place, cut, added) => {
    const at = place % (json.length + 1)
    agreesWithParse(json)
    agreesWithParse(json.slice(0, at) + added + json.slice(at + cut))
  }
  const added = fc.string({unit: piece, maxLength: 1})
  fc.assert(fc.property(fc.json({maxDepth: 3}), fc.nat(), fc.nat(1), added, change), {...settings, numRuns: 3000})
})

test('deep nesting takes no stack', () => assert.ok(isJson(Buffer.from('['.repeat(1e5) + ']'.repeat(1e5)))))
