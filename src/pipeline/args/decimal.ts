import {parseNumber} from '../../base/values/json.js'
import {ExactDecimal, SqlNumber, type Value} from '../../base/values/value.js'

/** What MariaDB's DECIMAL holds. */
const maxDigits = 65
const maxScale = 38

export const decimalRule = `a number of at most ${maxDigits} digits, ${maxScale} of them after the point`

const numeral = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d{1,3}))?$/
const longestNumeral = 400

export const isNumeral = (text: string): boolean => numeral.test(text)

/** The number `digits` × 10^-`scale`. */
interface Scaled {
  isNegative: boolean
  /** With no zero at the start, so there are none for 0. */
  digits: string
  scale: number
}

/** A double counts as the shortest digits that give it. JSON's numbers are doubles only where those are their own. */
function toScaled(input: Value): Scaled | undefined {
  if (typeof input === 'object' && !(input instanceof ExactDecimal)) return undefined
  const text = input instanceof SqlNumber ? input.digits : String(input)
  const match = text.length <= longestNumeral && numeral.exec(text)
  if (!match) return undefined
  const [, sign, whole = '', fraction = '', exponent = '0'] = match
  const digits = (whole + fraction).replace(/^0+/, '')
  return {isNegative: sign === '-' && digits !== '', digits, scale: fraction.length - Number(exponent)}
}

/** Undefined unless DECIMAL holds it exactly. Zeros at its end are kept as far as there is room. */
export function toDecimal(input: Value): SqlNumber | undefined {
  const scaled = toScaled(input)
  if (!scaled) return undefined
  const {isNegative, digits, scale} = scaled
  const padded = scale < 0 ? digits && digits + '0'.repeat(-scale) : digits.padStart(scale, '0')
  const point = padded.length - Math.max(scale, 0)
  const end = point + Math.min(maxScale, maxDigits - point)
  if (point > maxDigits || /[1-9]/.test(padded.slice(end))) return undefined
  const fraction = padded.slice(point, end)
  const text = `${isNegative ? '-' : ''}${padded.slice(0, point) || '0'}${fraction && `.${fraction}`}`
  return new SqlNumber('decimal', text, parseNumber(text))
}

/** Negative, zero or positive, as `left` is less, equal or greater. NaN if either is no number. */
export function compareDecimals(left: Value, right: Value): number {
  const [a, b] = [toScaled(left), toScaled(right)]
  if (!a || !b) return typeof right === 'number' ? Number(left) - right : Number.NaN
  const widened = ({isNegative, digits, scale}: Scaled): bigint =>
    BigInt(`${isNegative ? '-' : ''}0${digits}${'0'.repeat(Math.max(a.scale, b.scale) - scale)}`)
  return Math.sign(Number(widened(a) - widened(b)))
}
