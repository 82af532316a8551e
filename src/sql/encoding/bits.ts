/** The server sends a BIT value as its bytes or as decimal digits, and under one column definition either may come. */

import {HttpError} from '../../base/errors/http-error.js'
import type {Column} from '../wire/columns.js'

/** The cell's value, in digits. Throws where it has two readings, and nothing says which is meant. */
export function bitsText(column: Column, bytes: Buffer, start: number, end: number): string {
  const asBytes = readBytes(column, bytes, start, end)
  const asDigits = column.bitEncoding === 'bytes' && asBytes ? undefined : readDigits(bytes, start, end)
  const text = asBytes && asDigits ? choose(column, asBytes, asDigits) : (asBytes ?? asDigits)
  if (text === undefined) throw unreadable(column)
  if (column.earlierBits && mayLookLikeDigits(text)) column.earlierBits.add(text)
  return text
}

/** Below this width, the byte of a digit is out of range, and so no cell has two readings. */
export const leastAmbiguousWidth = 6

function readBytes({width}: Column, bytes: Buffer, start: number, end: number): string | undefined {
  const length = end - start
  if (length !== (width + 7) >> 3 || (bytes[start] as number) >> (width - 8 * (length - 1)) !== 0) return undefined
  return String(length <= 6 ? bytes.readUIntBE(start, length) : BigInt(`0x${bytes.toString('hex', start, end)}`))
}

function readDigits(bytes: Buffer, start: number, end: number): string | undefined {
  const text = bytes.toString('latin1', start, end)
  return /^(0|[1-9]\d{0,19})$/.test(text) ? text : undefined
}

function choose({bitEncoding, earlierBits}: Column, asBytes: string, asDigits: string): string | undefined {
  return bitEncoding === 'digits' && !earlierBits?.has(asBytes) ? asDigits : undefined
}

/** Only these need remembering, which keeps the set small. */
function mayLookLikeDigits(value: string): boolean {
  return /^(3\d)+$/.test(BigInt(value).toString(16))
}

function unreadable({name}: Column): HttpError {
  const message = `The database does not say whether it sent the BIT column "${name}" as bytes or as digits; add "+ 0" to its expression`
  return new HttpError('internal', message, {detail: message})
}
