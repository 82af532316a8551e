import assert from 'node:assert/strict'
import {test} from 'node:test'
import fc from 'fast-check'
import {parseJson} from '../../dist/src/base/values/json.js'
import {parseTemplate} from '../../dist/src/config/refs/template.js'
import {toDatetime} from '../../dist/src/pipeline/args/datetime.js'
import {compareDecimals, toDecimal} from '../../dist/src/pipeline/args/decimal.js'
import {sortTerms, toSort} from '../../dist/src/pipeline/args/sort.js'
import {compileArguments} from '../../dist/src/pipeline/args/validate.js'
import {Exchange} from '../../dist/src/pipeline/request/exchange.js'
import {problemsOfStep} from '../features/support.js'

fc.configureGlobal({seed: 12, numRuns: 500})
const holds = (name, ...property) => test(name, () => fc.assert(fc.property(...property)))
const madeOf = (...pieces) => fc.array(fc.constantFrom(...pieces), {maxLength: 8}).map(parts => parts.join(''))

function numeralOf(units, scale) {
  const digits = String(units < 0n ? -units : units).padStart(scale + 1, '0')
  return `${units < 0n ? '-' : ''}${scale ? `${digits.slice(0, -scale)}.${digits.slice(-scale)}` : digits}`
}
const units = fc.oneof(fc.bigInt(-2000n, 2000n), fc.bigInt(1n - 10n ** 65n, 10n ** 65n - 1n))

holds('a decimal keeps its digits, as text, as a JSON number and with an exponent', units, fc.nat(38), (n, scale) => {
  const text = numeralOf(n, scale)
  for (const input of [text, parseJson(text, 0, true), `${n}e-${scale}`]) assert.equal(toDecimal(input).digits, text)
})

holds('decimals compare as their units do', units, fc.bigInt(-1n, 1n), fc.nat(38), (n, step, scale) => {
  assert.equal(compareDecimals(numeralOf(n + step, scale), numeralOf(n * 10n, scale + 1)), Number(step))
})

holds('a decimal has the value that was sent', madeOf('0', '1', '9', '.', '-', '+', 'e', ' ', 'x'), text => {
  const decimal = toDecimal(text)
  if (decimal) assert.ok(Number(decimal.digits) === Number(text) && /^-?(0|[1-9]\d*)(\.\d+)?$/.test(decimal.digits))
})

test('what DECIMAL cannot hold is no decimal', () => {
  const tooLong = ['1e65', '1e-39', `${'9'.repeat(30)}.${'9'.repeat(36)}`, '1e999999']
  for (const input of [...tooLong, '', '.', 'NaN', true, null, [1]]) assert.equal(toDecimal(input), undefined)
  assert.equal(toDecimal(`1.${'0'.repeat(50)}`).digits, `1.${'0'.repeat(38)}`)
  assert.equal(toDecimal('0e99').digits, '0')
})

const instant = fc.date({min: new Date('0002-01-01'), max: new Date('9998-01-01'), noInvalidDate: true})

holds('a datetime is the same instant in any zone', instant, fc.integer({min: -1439, max: 1439}), (date, minutes) => {
  const offset = new Date(Math.abs(minutes) * 60_000).toISOString().slice(11, 16)
  const local = new Date(date.getTime() + minutes * 60_000).toISOString().slice(0, -1)
  for (const sign of minutes < 0 ? '-' : '+ ') {
    const value = toDatetime(local + sign + offset)
    assert.deepEqual([Date.parse(value), value.at(-1), toDatetime(value)], [date.getTime(), 'Z', value])
  }
})

test('a datetime without a zone stays so, and one that cannot be is refused', () => {
  assert.equal(toDatetime('2026-03-04T05:06'), '2026-03-04 05:06:00')
  assert.equal(toDatetime('2026-03-04 05:06:10.123456789'), '2026-03-04 05:06:10.123456')
  assert.equal(toDatetime('20260304T050607+0530'), '2026-03-03T23:36:07Z')
  for (const text of [
    '2026-02-29T00:00Z',
    '2026-13-01T00:00Z',
    '2026-03-04T24:00Z',
    '2026-03-04T05:06+24:00',
    '2026-03-04',
    '0000-00-00 00:00:00',
    '9999-12-31T23:00-02:00',
  ])
    assert.equal(toDatetime(text), undefined, text)
})

const sort = {type: 'sort', columns: ['a', 'f.b']}

holds('only the listed columns come out of a sort', madeOf('a', 'f.b', ',', ',', '-', '+', ' ', ';', '`'), text => {
  const value = toSort(sort, text)
  if (value !== text) assert.equal(sortTerms(sort, text), undefined)
  if (value) assert.match(sortTerms(sort, value), /^(`a`|`f`\.`b`) (ASC|DESC)(, (?!\1)(`a`|`f`\.`b`) (ASC|DESC))?$/)
})

test('a mapped column is SQL as written, and only a checked value has terms', () => {
  const mapped = {type: 'sort', columns: {n: 'IFNULL(a, b)', t: 'title'}}
  assert.equal(sortTerms(mapped, '-n,t'), 'IFNULL(a, b) DESC, title ASC')
  for (const value of [null, '', 1, ['n'], 'title', 'constructor', 'n,-n'])
    assert.equal(sortTerms(mapped, value), undefined)
  assert.equal(sortTerms({...mapped, max: 1}, 'n,t'), undefined)
})

test('any texts survive as a repeated name', () => {
  const read = compileArguments(new Map([['c', {type: 'list', items: {type: 'string'}}]]))
  const texts = fc.array(fc.string({unit: 'grapheme'}), {minLength: 1})
  return fc.assert(
    fc.asyncProperty(texts, async sent => {
      const query = new URLSearchParams(sent.map(text => ['c[]', text]))
      const args = {}
      await read(new Exchange({}, {}, 'GET', '/', String(query)), args)
      assert.deepEqual(args.c, sent)
    }),
  )
})

test('a question mark makes a reference only of an argument', () => {
  for (const text of ['{?x}', '/a{?page,size}', '{?args}', '{?session.id}', '{?argsx.y}'])
    assert.deepEqual(parseTemplate(text), [text])
  assert.ok(parseTemplate('{?args.row.note}')[0].asksIfSupplied)
})

test('a faulty definition is refused at start', async () => {
  for (const [definition, fault] of [
    ['{type: sort}', /needs the key "columns"/],
    ['{type: sort, columns: []}', /is empty/],
    ['{columns: [a], default: b}', /"default" that is not one of 'a'/],
    ['{columns: [-a]}', /no sign/],
    ['{columns: ["LOWER(a)"]}', /no plain column/],
    ['{columns: {a: "{args.x}"}}', /a reference/],
    ['{columns: {a: "b = ?"}}', /a placeholder/],
    ['{columns: {a: "b -- c"}}', /a comment/],
    ['{columns: {a: "b /*! , c */"}}', /a comment/],
    ['{columns: {a: "b, c"}}', /one term/],
    ['{columns: {a: "b; DO 1"}}', /a semicolon/],
    ['{columns: {a: "b) + (c"}}', /brackets/],
    [`{columns: {a: "b = 'c"}}`, /a quote open/],
    ['{columns: {a: "b DESC"}}', /ASC or DESC/],
    ['{type: datetime, default: now}', /"default" that is not a date/],
    ['{from: body, source: b}', /both/],
    ['{dict: {b: {from: body}}}', /on a member/],
  ])
    assert.match(await problemsOfStep(`{args: {x: ${definition}}, reply: 1}`), fault)
  assert.equal(await problemsOfStep(`{args: {x: {columns: {a: "FIELD(b, ';', '?')"}}}, reply: 1}`), '')
})
