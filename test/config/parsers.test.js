import assert from 'node:assert/strict'
import {test} from 'node:test'
import fc from 'fast-check'
import {readCookie} from '../../dist/src/auth/cookies.js'
import {parseJson, toJson} from '../../dist/src/base/values/json.js'
import {compileJson, compileText, compileUrl, compileValue, writeJson} from '../../dist/src/config/refs/resolve.js'
import {escapeBraces} from '../../dist/src/config/refs/template.js'
import {parseDuration, parseSize} from '../../dist/src/config/units.js'
import {scalarTypes} from '../../dist/src/pipeline/args/types.js'
import {parseUrlencoded} from '../../dist/src/pipeline/args/urlencoded.js'

fc.configureGlobal({seed: 1, numRuns: 500})
const holds = (name, ...property) => test(name, () => fc.assert(fc.property(...property)))
const madeOf = (...pieces) => fc.array(fc.constantFrom(...pieces), {maxLength: 12}).map(parts => parts.join(''))
const text = fc.string({unit: 'binary'})
const braced = madeOf('{', '}', '{a.b}', '{~a}', 'a', '.', ':d', ' ')
const scopeOf = value => ({lookup: () => value})
const ignore = () => {}

holds('JSON is read and written as JSON.parse does it', fc.jsonValue({maxDepth: 5}), value => {
  const json = JSON.stringify(value)
  assert.deepEqual(JSON.parse(toJson(parseJson(json))), JSON.parse(json))
})

holds(
  'JSON numbers keep every digit',
  fc.bigInt(-(2n ** 90n), 2n ** 90n),
  fc.constantFrom('', '.25', '.000000000000000001'),
  (whole, fraction) => {
    assert.equal(toJson(parseJson(`[${whole}${fraction}]`)), `[${whole}${fraction}]`)
  },
)

holds(
  'a number that a double would change is found wherever it stands',
  fc.constantFrom('9007199254740993', '-9007199254740993', '0.30000000000000000001', '1e400', '-1.5E-400'),
  fc.constantFrom('#', '[#]', '[1,#]', '{"a":#}', '{"a":[[#],"b"]}'),
  madeOf(' ', '\n', '\r', '\t'),
  (number, shape, space) => {
    assert.equal(toJson(parseJson(shape.replace('#', space + number))), shape.replace('#', number))
  },
)

holds('a JSON error never quotes the text', text, tail => {
  assert.throws(() => parseJson(`{"password": hunter2${tail}`), /^SyntaxError: Malformed JSON( at position \d+)?$/)
})

holds('a query string is read as URLSearchParams writes it', fc.array(fc.tuple(text, text)), pairs => {
  assert.deepEqual(parseUrlencoded(String(new URLSearchParams(pairs)), 'form'), new Map(pairs))
})

holds(
  'an integer type takes exactly its range',
  fc.constantFrom(8, 16, 32, 64),
  fc.boolean(),
  fc.bigInt(-2n, 2n),
  fc.boolean(),
  (bits, signed, offset, atTop) => {
    const [least, most] = signed
      ? [-(2n ** BigInt(bits - 1)), 2n ** BigInt(bits - 1) - 1n]
      : [0n, 2n ** BigInt(bits) - 1n]
    const value = (atTop ? most : least) + offset
    const {convert} = scalarTypes[`${signed ? 's' : 'u'}${bits}`]
    const wanted = value >= least && value <= most ? String(value) : undefined
    assert.equal(convert(String(value))?.toString(), wanted)
    assert.equal(convert(parseJson(String(value)))?.toString(), wanted)
  },
)

holds(
  'no type throws, and each takes what it gave',
  fc.constantFrom(...Object.values(scalarTypes)),
  fc.oneof(text, fc.jsonValue()),
  ({convert}, input) => {
    const value = convert(input)
    if (value !== undefined) assert.equal(toJson(convert(value)), toJson(value))
  },
)

holds('escaped text is a template for itself', braced, written => {
  assert.equal(compileText(escapeBraces(written), () => assert.fail('found a reference'))(scopeOf(null)), written)
})

holds('a value is never scanned again', braced, value => {
  assert.equal(compileText('<{a.b}>', ignore)(scopeOf(value)), `<${value}>`)
})

holds(
  'compiled JSON equals the value written as JSON',
  fc.dictionary(text, fc.oneof(fc.constant('{a.b}'), fc.array(fc.constantFrom('x {a.b}', '{{', 1, null)))),
  text,
  (template, value) => {
    assert.equal(
      writeJson(compileJson(template, ignore), scopeOf(value)),
      toJson(compileValue(template, ignore)(scopeOf(value))),
    )
  },
)

holds(
  'a value in a URL is one segment, or is refused',
  madeOf('.', '..', '/', '\\', '%2e', '?', '#', '\r\n', 'a', '@'),
  value => {
    const resolve = () => compileUrl('/{a.b}/end', ignore)(scopeOf(value))
    if (['', '.', '..'].includes(value)) return assert.throws(resolve, {status: 400})
    const {host, pathname} = new URL(resolve(), 'http://here')
    assert.deepEqual([host, ...pathname.split('/').map(decodeURIComponent)], ['here', '', value, 'end'])
  },
)

holds(
  'a cookie is found by its whole name',
  fc.uniqueArray(fc.constantFrom('sid', 'xsid', 'sid_device', 'a', 'SID')),
  fc.constantFrom(';', '; '),
  (names, separator) => {
    const header = names.map(name => `${name}=sid=${name}`).join(separator)
    assert.equal(readCookie(header, 'sid'), names.includes('sid') ? 'sid=sid' : undefined)
  },
)

holds('durations and sizes add up', fc.nat(99), fc.nat(99), (a, b) => {
  assert.equal(parseDuration(`${a}h ${b}m`), (a * 60 + b) * 60_000)
  assert.equal(parseDuration(a), a * 1000)
  assert.deepEqual([`${a}K`, `${a}MB`, `${a} MiB`].map(parseSize), [a << 10, a << 20, a << 20])
  assert.throws(() => parseDuration(`${a}h ${b}`))
})
