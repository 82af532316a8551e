import {Binary, ExactDecimal, isDict, member, type Value} from '../../base/values/value.js'
import {compareTimes, readTimeText} from './times.js'

/** The number 0.`digits` × 10^`exponent`, with no zero at either end of the digits. */
interface Decimal {
  sign: number
  digits: string
  exponent: number
}

const numeral = /^([+-]?)(\d+)(?:\.(\d+))?(?:[eE]([+-]?\d{1,15}))?$/

function toDecimal(value: Value): Decimal | undefined {
  if (typeof value === 'object' && !(value instanceof ExactDecimal)) return undefined
  // A double counts as the digits that it was written with: 0.1 is a tenth.
  const match = numeral.exec(String(typeof value === 'boolean' ? Number(value) : value))
  if (!match) return undefined
  const [, sign, whole = '', fraction = '', exponent = '0'] = match
  const all = whole + fraction
  const start = all.search(/[1-9]/)
  if (start < 0) return {sign: 0, digits: '', exponent: 0}
  let end = all.length
  while (all[end - 1] === '0') end--
  return {sign: sign === '-' ? -1 : 1, digits: all.slice(start, end), exponent: whole.length - start + Number(exponent)}
}

const order = <T>(a: T, b: T): number => (a < b ? -1 : a > b ? 1 : 0)

function compareNumbers(left: Value, right: Value): number {
  const [a, b] = [toDecimal(left), toDecimal(right)]
  if (!a || !b) return Number.NaN
  return a.sign - b.sign || a.sign * (order(a.exponent, b.exponent) || order(a.digits, b.digits))
}

function compareStructures(a: Value, b: Value): number {
  if (a instanceof Binary && b instanceof Binary) return Buffer.compare(a.bytes, b.bytes)
  if (!((Array.isArray(a) && Array.isArray(b)) || (isDict(a) && isDict(b)))) return compareNumbers(a, b)
  const entries = Object.entries(a)
  const isShared = ([key, item]: [string, Value]): boolean => {
    const other = member(b, key)
    return other !== undefined && compare(item, other) === 0
  }
  return entries.length === Object.keys(b).length && entries.every(isShared) ? 0 : Number.NaN
}

/** Negative, zero or positive. NaN where the values differ and have no order, so that only `!=` holds. */
export function compare(a: Value, b: Value): number {
  if (a === b) return 0
  if (typeof a === 'number' && typeof b === 'number') return a - b
  const first = readTimeText(a)
  const second = first?.hasZone ? readTimeText(b) : undefined
  if (first && second?.hasZone) return compareTimes(first, second)
  // UTF-8 sorts by code point, which JavaScript's own order does not.
  if (typeof a === 'string' && typeof b === 'string')
    return Buffer.compare(Buffer.from(a), Buffer.from(b)) || order(a, b)
  const isBooleanWord = (one: Value, other: Value): boolean => typeof one === 'boolean' && String(one) === other
  return isBooleanWord(a, b) || isBooleanWord(b, a) ? 0 : compareStructures(a, b)
}
