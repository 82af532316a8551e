import {isSafeNumber, parse as parseLosslessly} from 'lossless-json'
import {internalError} from '../errors/http-error.js'
import {Binary, type Dict, ExactDecimal, isDict, narrowInteger, SqlNumber, type Value} from './value.js'

export const maxJsonDepth = 64

// Where a number can start, sixteen digits or a three-digit exponent: the least that a double may fail to hold.
const mayLoseDigits = /(?:^|[[:,\s])-?(?:(?:\d\.?){16}|[\d.]{1,16}[eE][+-]?\d{3})/

const endsInZero = /\.\d*0(?!\d)/

export const nestedTooDeeply = (): SyntaxError =>
  new SyntaxError(`JSON is nested more than ${maxJsonDepth} levels deep`)
export const malformedJson = (position?: number): SyntaxError =>
  new SyntaxError(position === undefined ? 'Malformed JSON' : `Malformed JSON at position ${position}`)

/**
 * Parses JSON in one go, keeping every digit. Its SyntaxError never quotes the text, which may hold a password.
 * `offset` is where the text stands in a larger one. For what a client sends, use `readJson`.
 * With `keepsScale`, a number such as `1.10` comes with its digits as they were written.
 */
export function parseJson(text: string, offset = 0, keepsScale = false): Value {
  if (nestsTooDeeply(text)) throw nestedTooDeeply()
  try {
    if (!mayLoseDigits.test(text) && !(keepsScale && endsInZero.test(text))) return JSON.parse(text)
    const parse = keepsScale ? parseScaledNumber : parseNumber
    return parseLosslessly(text, null, {parseNumber: parse, onDuplicateKey: duplicate => duplicate.newValue}) as Value
  } catch (error) {
    const position = /at position (\d+)(?: \(.*\))?$/.exec((error as Error).message)?.[1]
    throw malformedJson(position ? offset + Number(position) : undefined)
  }
}

/** The value of a JSON number's text. */
export function parseNumber(text: string): number | bigint | ExactDecimal {
  // The length bound keeps BigInt's quadratic parse away from a megabyte of digits.
  if (/^-?\d{1,65}$/.test(text)) return text.length < 16 ? Number(text) : narrowInteger(BigInt(text))
  return text.length < 400 && isSafeNumber(text) ? Number(text) : new ExactDecimal(text)
}

export function parseScaledNumber(text: string): number | bigint | ExactDecimal {
  const plain = parseNumber(text)
  return typeof plain === 'number' && endsInZero.test(text) ? new SqlNumber('double', text, plain) : plain
}

function nestsTooDeeply(text: string): boolean {
  // Each level takes two characters, and text that leaves one open fails to parse.
  if (text.length <= maxJsonDepth * 2) return false
  let depth = 0
  let inString = false
  for (let at = 0; at < text.length; at++) {
    const char = text[at]
    if (char === '"') inString = !inString
    else if (inString) at += char === '\\' ? 1 : 0
    else if (char === ']' || char === '}') depth--
    else if ((char === '[' || char === '{') && ++depth > maxJsonDepth) return true
  }
  return false
}

/** Writes JSON, keeping every digit. */
export function toJson(value: Value): string {
  return typeof value === 'object' && isPlain(value) ? JSON.stringify(value) : writeExactly(value)
}

/** Whether JSON.stringify can write it, which makes far less garbage. */
function isPlain(value: Value | undefined): boolean {
  if (typeof value !== 'object' || value === null) return value !== undefined && typeof value !== 'bigint'
  if (Array.isArray(value)) return value.every(isPlain)
  if (!isDict(value)) return false
  for (const key in value) if (!isPlain(value[key])) return false
  return true
}

function writeExactly(value: Value): string {
  if (typeof value === 'string') return quote(value)
  if (typeof value === 'number') return Number.isFinite(value) ? String(value) : 'null'
  if (typeof value !== 'object' || value === null) return String(value)
  if (Array.isArray(value)) return `[${value.map(writeExactly).join(',')}]`
  if (value instanceof ExactDecimal) return value.text
  if (value instanceof Binary) throw internalError('Binary data cannot be part of JSON or of a string')
  return dictToJson(value)
}

/** Most text needs no escape, and the test costs much less than a call of JSON.stringify. */
function quote(text: string): string {
  return text.length < 256 && /^[ !#-[\]-~]*$/.test(text) ? `"${text}"` : JSON.stringify(text)
}

function dictToJson(dict: Dict): string {
  let members = ''
  for (const key of Object.keys(dict)) members += `${members && ','}${quote(key)}:${writeExactly(dict[key] ?? null)}`
  return `{${members}}`
}

/** A value as it appears inside a string: text as it is, anything else as JSON. */
export function toText(value: Value): string {
  return typeof value === 'string' ? value : toJson(value)
}
