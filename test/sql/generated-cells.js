// Seeded values of every column type, as SQL literals.
import fc from 'fast-check'

// JMPAPI_TEST_SEED tries other values.
const seed = Number(process.env.JMPAPI_TEST_SEED ?? 20)
const sample = arbitrary => fc.sample(arbitrary, {seed, numRuns: 8})
const quoted = values => values.map(value => `'${value}'`)
const hex = bytes => `x'${Buffer.from(bytes).toString('hex')}'`
const digits = (count, unit = '0123456789') =>
  fc.string({unit: fc.constantFrom(...unit), minLength: count, maxLength: count})
const between = (min, max) => fc.integer({min, max})

function integers(bits, signed) {
  const [min, max] = signed ? [-(2n ** (bits - 1n)), 2n ** (bits - 1n) - 1n] : [0n, 2n ** bits - 1n]
  return [min, max, 0n, ...sample(fc.bigInt({min, max}))]
}

function decimals(whole, scale) {
  const parts = fc.tuple(fc.constantFrom('', '-'), between(0, whole).chain(digits), digits(scale))
  const largest = `${'9'.repeat(whole)}.${'9'.repeat(scale)}`
  return [0, largest, ...sample(parts).map(([sign, before, after]) => `${sign}0${before}.${after}`)]
}

/** With ties, which are where ways of rounding differ. */
function reals(least, most) {
  const parts = fc.tuple(fc.constantFrom('', '-'), between(0, 17).chain(digits), between(least, most))
  const generated = sample(parts).map(([sign, fraction, exponent]) => `${sign}0.${fraction}7e${exponent}`)
  return [0, 0.1, 0.2, 0.5, 1.5, 2.5, 0.125, 0.375, -0.125, -0.001, 1.005, 3, ...generated]
}

/** With values whose bytes are digits, and those that these digits spell. */
function bits(width) {
  const text = '12345678'.slice(0, Math.ceil(width / 8))
  const lookAlikes = [BigInt(text), BigInt(`0x${Buffer.from(text).toString('hex')}`), 2n, 48n, 50n, 57n]
  const max = 2n ** BigInt(width) - 1n
  return [0n, max, ...lookAlikes.filter(value => value <= max), ...sample(fc.bigInt({min: 0n, max}))]
}

const fraction = between(0, 6).chain(digits)
const clock = hours => fc.tuple(hours, between(0, 59), between(0, 59), fraction)
const clockText = ([hours, minutes, seconds, rest]) => `${hours}:${minutes}:${seconds}.${rest}0`
const moments = (first, last) =>
  sample(fc.tuple(between(first, last), between(1, 12), between(1, 28), clock(between(0, 23)))).map(
    ([year, month, day, time]) => `${String(year).padStart(4, '0')}-${month}-${day} ${clockText(time)}`,
  )
const zeroDates = ['0000-00-00', '2026-00-00', '0099-01-00', '0000-00-00 00:00:00.5', '0000-00-00 01:00:00']
const dates = quoted([...zeroDates, '2026-01-02', '9999-12-31 23:59:59.999999', ...moments(1, 9999)])
const stamps = quoted(['0000-00-00', '2026-01-02', ...moments(1971, 2037)])
const times = quoted([
  ...['00:00:00', '-838:59:59.999999', '838:59:59', '-00:00:00.25', '-00:00:00.000001', '24:00:00', '-48:00:00'],
  ...sample(clock(between(-838, 838))).map(clockText),
])
const texts = ['', '0', 'NULL?', '"\\\0\b\n\t\r\x1f\x7f\u2028', 'é東😀', ...sample(fc.string({unit: 'binary'}))].map(
  text => `_utf8mb4 ${hex(text)}`,
)
const bytes = ["''", hex('é'), ...sample(fc.uint8Array()).map(hex)]
const hexDigits = count => digits(count, '0123456789abcdef')
const addresses4 = sample(fc.ipV4())
const points = sample(fc.tuple(fc.integer(), fc.integer())).map(([x, y]) => `POINT(${x}, ${y} / 7)`)

const integerTypes = Object.entries({TINYINT: 8n, SMALLINT: 16n, MEDIUMINT: 24n, INT: 32n, BIGINT: 64n})

/** Each type, and its values. */
export const generatedCells = [
  ...integerTypes.flatMap(([type, width]) => [
    [type, integers(width, true)],
    [`${type} UNSIGNED`, integers(width, false)],
  ]),
  ['INT(8) ZEROFILL', integers(32n, false)],
  ['YEAR', [0, 1901, 2155, ...sample(between(1901, 2155))]],
  ['YEAR(2)', [0, 1970, 2000, 2005, 2069]],
  ...[1, 6, 8, 10, 16, 64].map(width => [`BIT(${width})`, bits(width)]),
  ['DECIMAL(65,30)', decimals(35, 30)],
  ['DECIMAL(65,0)', decimals(65, 0)],
  ['DECIMAL(38,38)', decimals(0, 38)],
  ['DECIMAL(8,2) ZEROFILL', decimals(6, 2)],
  ['DOUBLE', reals(-300, 300)],
  ['DOUBLE(12,2)', reals(-3, 10)],
  ['DOUBLE(12,2) ZEROFILL', reals(-3, 10)],
  ['DOUBLE(20,0)', reals(-1, 20)],
  ['DOUBLE(30,15)', reals(-16, 15)],
  ['DOUBLE(255,30)', reals(-31, 60)],
  ['FLOAT', reals(-30, 30)],
  ['FLOAT(7,3)', reals(-4, 4)],
  ['FLOAT(40,12)', reals(-12, 28)],
  ...['DATE', 'DATETIME', 'DATETIME(2)', 'DATETIME(6)'].map(type => [type, dates]),
  ...['TIMESTAMP', 'TIMESTAMP(4)'].map(type => [type, stamps]),
  ...['TIME', 'TIME(1)', 'TIME(6)'].map(type => [type, times]),
  ...['CHAR(20)', 'VARCHAR(300)', 'TEXT', 'TEXT CHARSET latin1', 'TEXT CHARSET utf16'].map(type => [type, texts]),
  ...['BINARY(4)', 'VARBINARY(20)', 'BLOB'].map(type => [type, bytes]),
  ['JSON', sample(fc.json({maxDepth: 1})).map(json => `_utf8mb4 ${hex(json)}`)],
  ["ENUM('a','é','7')", quoted(['a', 'é', '7', 'none of them'])],
  ["SET('a','é','7')", [0, 1, 2, 3, 4, 5, 6, 7]],
  ['INET4', quoted(['0.0.0.0', ...addresses4])],
  ['INET6', quoted(['::', `::ffff:${addresses4[0]}`, ...sample(fc.ipV6())])],
  ['UUID', quoted([...sample(fc.uuid({version: [1, 4]})), ...sample(hexDigits(12)).map(end => end.padStart(32, '0'))])],
  ['POINT', points],
  ['GEOMETRY', [...points, "ST_GeomFromText('POLYGON((0 0,1 0,1 1,0 0))', 4326)"]],
]
