import {isEmail} from '../../base/values/email.js'
import {parseNumber} from '../../base/values/json.js'
import {ExactDecimal, narrowInteger, SqlNumber, type Value} from '../../base/values/value.js'
import {toDatetime} from './datetime.js'
import {decimalRule, toDecimal} from './decimal.js'

export interface ScalarType {
  /** Completes "<name> must be …". */
  rule: string
  /** What `min` and `max` compare. */
  bounds?: 'value' | 'length'
  /** Its JSON Schema. */
  schema: {type: string; format?: string; minimum?: number | bigint; maximum?: number | bigint}
  /** Undefined if the input is not of this type. */
  convert(input: Value): Value | undefined
}

const isNumeric = (input: Value): input is number | bigint | ExactDecimal =>
  typeof input === 'number' || typeof input === 'bigint' || input instanceof ExactDecimal

/** A JSON number or boolean counts as text, as it would in a query string. */
export function asText(input: Value): string | undefined {
  if (typeof input === 'string') return input.isWellFormed() ? input : undefined
  return isNumeric(input) || typeof input === 'boolean' ? String(input) : undefined
}

function textType(rule: string, format: string, isValid: (text: string) => boolean): ScalarType {
  const convert = (input: Value): Value | undefined =>
    typeof input === 'string' && input.isWellFormed() && isValid(input) ? input : undefined
  return {rule, bounds: 'length', schema: {type: 'string', format}, convert}
}

function integerType(bits: number, signed: boolean): ScalarType {
  const minimum = narrowInteger(signed ? -(1n << BigInt(bits - 1)) : 0n)
  const maximum = narrowInteger((1n << BigInt(signed ? bits - 1 : bits)) - 1n)
  function convert(input: Value): Value | undefined {
    if (input instanceof SqlNumber) return convert(input.plain)
    const value =
      typeof input === 'string' && /^[+-]?\d{1,40}$/.test(input) ? parseNumber(input.replace('+', '')) : input
    const isWhole = typeof value === 'bigint' || (typeof value === 'number' && Number.isSafeInteger(value))
    // `|| 0` turns -0 into 0.
    return isWhole && value >= minimum && value <= maximum ? value || 0 : undefined
  }
  const schema = {type: 'integer', minimum, maximum, ...(bits === 64 && {format: signed ? 'int64' : 'uint64'})}
  return {rule: `a whole number from ${minimum} to ${maximum}`, bounds: 'value', schema, convert}
}

function numberType(largest: number): ScalarType {
  function convert(input: Value): Value | undefined {
    const text = typeof input === 'string' || isNumeric(input) ? String(input) : ''
    if (text.length > 400 || !/^[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?$/.test(text)) return undefined
    if (!(Math.abs(Number(text)) <= largest)) return undefined
    return /^-?(0|[1-9]\d*)(\.\d+)?$/.test(text) ? parseNumber(text) : Number(text)
  }
  return {rule: 'a number', bounds: 'value', schema: {type: 'number'}, convert}
}

const booleans = new Map(Object.entries({true: true, 1: true, yes: true, on: true, false: false, 0: false, no: false}))

/** Phones put a space after a word that they complete, and pasted text often has one. */
function toEmail(input: Value): Value | undefined {
  const text = typeof input === 'string' ? input.trim() : ''
  return isEmail(text) ? text : undefined
}

/** Browsers read `//host` and `/\host` as another site, so neither is a path. */
function isUri(text: string): boolean {
  return !/[\s\p{Cc}\\]/u.test(text) && (text.startsWith('/') ? !text.startsWith('//') : URL.canParse(text))
}

function isDate(text: string): boolean {
  const time = /^\d{4}-\d\d-\d\d$/.test(text) ? Date.parse(text) : Number.NaN
  return !Number.isNaN(time) && new Date(time).toISOString().startsWith(text)
}

function isTime(text: string): boolean {
  const clock = /^T([01]\d|2[0-3]):[0-5]\d(:([0-5]\d|60)(\.\d{1,9})?)?(Z|[+-]([01]\d|2[0-3])(:?[0-5]\d)?)$/i
  return isDate(text.slice(0, 10)) && clock.test(text.slice(10))
}

export const scalarTypes = {
  string: {rule: 'text', bounds: 'length', schema: {type: 'string'}, convert: asText},
  bool: {
    rule: 'true, false, 1, 0, yes or no',
    schema: {type: 'boolean'},
    convert: (input: Value) => booleans.get(asText(input)?.toLowerCase() ?? ''),
  },
  s8: integerType(8, true),
  s16: integerType(16, true),
  s32: integerType(32, true),
  s64: integerType(64, true),
  int: integerType(64, true),
  u8: integerType(8, false),
  u16: integerType(16, false),
  u32: integerType(32, false),
  u64: integerType(64, false),
  number: numberType(Number.MAX_VALUE),
  float: numberType(3.4028235e38),
  decimal: {rule: decimalRule, bounds: 'value', schema: {type: 'number', format: 'decimal'}, convert: toDecimal},
  email: {rule: 'an email address', bounds: 'length', schema: {type: 'string', format: 'email'}, convert: toEmail},
  uri: textType('an absolute URL, or a path', 'uri-reference', isUri),
  date: textType('a date, as YYYY-MM-DD', 'date', isDate),
  time: textType('an ISO 8601 time with a zone, such as 2026-01-02T03:04:05Z', 'date-time', isTime),
  datetime: {
    rule: 'a date and time in ISO 8601, such as 2026-01-02T03:04:05Z',
    schema: {type: 'string', format: 'date-time'},
    convert: toDatetime,
  },
} satisfies Record<string, ScalarType>

/** Those that the rest of their definition describes. */
const definedTypes = ['enum', 'dict', 'list', 'sort'] as const

export type TypeName = keyof typeof scalarTypes | (typeof definedTypes)[number]

export const typeNames = [...Object.keys(scalarTypes), ...definedTypes] as TypeName[]

export function scalarTypeOf(type: TypeName): ScalarType | undefined {
  const types: Partial<Record<TypeName, ScalarType>> = scalarTypes
  return types[type]
}
