/** Writes the cells of binary-protocol rows as JSON, with no value between. */

import {typedClosing, typedOpenings} from '../../base/values/sql-numbers.js'
import type {ByteBuffer} from '../wire/byte-buffer.js'
import {type Column, Type} from '../wire/columns.js'
import {afterLength, afterString, lengthAt} from '../wire/packets.js'
import {bitsText} from './bits.js'
import {realText} from './reals.js'

const [space, quote, minus, dot, zero, colon, backslash] = [0x20, 0x22, 0x2d, 0x2e, 0x30, 0x3a, 0x5c]
const escapes = Array.from({length: backslash + 1}, (_, code) => JSON.stringify(String.fromCharCode(code)).slice(1, -1))

export function firstCell(rowStart: number, columnCount: number): number {
  return rowStart + 1 + ((columnCount + 9) >> 3)
}

export function isNull(bytes: Buffer, rowStart: number, index: number): boolean {
  return ((bytes[rowStart + 1 + ((index + 2) >> 3)] as number) & (1 << ((index + 2) & 7))) !== 0
}

const fixedSizes = new Map<number, number>([
  [Type.tiny, 1],
  [Type.short, 2],
  [Type.year, 2],
  [Type.long, 4],
  [Type.int24, 4],
  [Type.float, 4],
  [Type.longLong, 8],
  [Type.double, 8],
])

export function rowEnd(columns: Column[], bytes: Buffer, rowStart: number): number {
  let at = firstCell(rowStart, columns.length)
  for (const [index, {type}] of columns.entries()) {
    const size = fixedSizes.get(type)
    if (!isNull(bytes, rowStart, index)) at = size ? at + size : afterString(bytes, at)
  }
  return at
}

/** Writes the cell at `at`, which is not NULL, and returns where the next one starts. */
export function writeCell(out: ByteBuffer, column: Column, bytes: Buffer, at: number): number {
  switch (column.type) {
    case Type.tiny:
      writeInteger(out, column.unsigned ? bytes.readUInt8(at) : bytes.readInt8(at))
      return at + 1
    case Type.short:
    case Type.year:
      writeInteger(out, column.unsigned ? bytes.readUInt16LE(at) : bytes.readInt16LE(at))
      return at + 2
    case Type.long:
    case Type.int24:
      writeInteger(out, column.unsigned ? bytes.readUInt32LE(at) : bytes.readInt32LE(at))
      return at + 4
    case Type.longLong:
      if (bytes.readInt32LE(at + 4) === 0) writeInteger(out, bytes.readUInt32LE(at))
      else out.ascii(String(column.unsigned ? bytes.readBigUInt64LE(at) : bytes.readBigInt64LE(at)))
      return at + 8
    case Type.float:
      writeReal(out, column, bytes.readFloatLE(at))
      return at + 4
    case Type.double:
      writeReal(out, column, bytes.readDoubleLE(at))
      return at + 8
  }
  const start = afterLength(bytes, at)
  const end = start + lengthAt(bytes, at)
  switch (column.type) {
    case Type.decimal:
    case Type.newDecimal:
      if (column.typed) out.ascii(typedOpenings.decimal)
      writeDecimal(out, bytes, start, end)
      if (column.typed) out.ascii(typedClosing)
      break
    case Type.date:
    case Type.dateTime:
    case Type.timestamp:
      writeDate(out, column, bytes, start, end - start)
      break
    case Type.time:
      writeTime(out, column, bytes, start, end - start)
      break
    case Type.bit:
      out.ascii(bitsText(column, bytes, start, end))
      break
    default:
      writeString(out, bytes, start, end)
  }
  return end
}

function writeInteger(out: ByteBuffer, value: number): void {
  if (value < 0) out.byte(minus)
  const size = Math.abs(value)
  let digits = 1
  for (let bound = 10; size >= bound; bound *= 10) digits++
  writeDigits(out, size, digits)
}

function writeDigits(out: ByteBuffer, value: number, digits: number): void {
  const bytes = out.reserve(digits)
  const start = out.length
  for (let at = start + digits - 1, rest = value; at >= start; at--) {
    const tens = (rest / 10) >>> 0
    bytes[at] = zero + rest - tens * 10
    rest = tens
  }
  out.length += digits
}

function writeReal(out: ByteBuffer, column: Column, value: number): void {
  const text = realText(value, column.decimals, column.type === Type.float)
  out.ascii(column.typed && text !== 'null' ? typedDouble(Number(text)) : text)
}

/** A fraction is bound as a double anyway. */
function typedDouble(value: number): string {
  return Number.isInteger(value) ? typedOpenings.double + value + typedClosing : String(value)
}

function writeDecimal(out: ByteBuffer, bytes: Buffer, start: number, end: number): void {
  // JSON forbids the leading zeros of ZEROFILL.
  let from = start
  while (from + 1 < end && bytes[from] === zero && bytes[from + 1] !== dot) from++
  out.append(bytes, from, end)
}

/** A mark and two digits. */
function writePart(out: ByteBuffer, mark: number, value: number): void {
  const bytes = out.reserve(3)
  const at = out.length
  const tens = (value / 10) | 0
  bytes[at] = mark
  bytes[at + 1] = zero + tens
  bytes[at + 2] = zero + value - tens * 10
  out.length = at + 3
}

/** The server leaves out the trailing parts that are zero. */
function writeDate(out: ByteBuffer, column: Column, bytes: Buffer, at: number, length: number): void {
  out.byte(quote)
  writeDigits(out, length > 0 ? (bytes[at] as number) | ((bytes[at + 1] as number) << 8) : 0, 4)
  writePart(out, minus, length > 0 ? (bytes[at + 2] as number) : 0)
  writePart(out, minus, length > 0 ? (bytes[at + 3] as number) : 0)
  if (column.type !== Type.date) {
    writePart(out, space, length > 4 ? (bytes[at + 4] as number) : 0)
    writeMinutes(out, column, bytes, at + 5, length - 5)
  }
  out.byte(quote)
}

function writeTime(out: ByteBuffer, column: Column, bytes: Buffer, at: number, length: number): void {
  out.ascii(length > 0 && bytes[at] ? '"-' : '"')
  const hours = length > 0 ? bytes.readUInt32LE(at + 1) * 24 + (bytes[at + 5] as number) : 0
  writeDigits(out, hours, hours < 100 ? 2 : 3)
  writeMinutes(out, column, bytes, at + 6, length - 6)
  out.byte(quote)
}

function writeMinutes(out: ByteBuffer, column: Column, bytes: Buffer, at: number, length: number): void {
  writePart(out, colon, length > 0 ? (bytes[at] as number) : 0)
  writePart(out, colon, length > 0 ? (bytes[at + 1] as number) : 0)
  const microseconds = length > 2 ? bytes.readUInt32LE(at + 2) : 0
  // More than six decimals means that their number is not fixed.
  const digits = column.decimals <= 6 ? column.decimals : microseconds > 0 ? 6 : 0
  if (digits === 0) return
  out.byte(dot)
  writeDigits(out, Math.floor(microseconds / 10 ** (6 - digits)), digits)
}

/** Not even text is sure to be UTF-8: the server lets surrogates through, and a routine can change the character set. */
function writeString(out: ByteBuffer, source: Buffer, start: number, end: number): void {
  const opening = out.length
  let bytes = out.reserve(end - start + 2)
  let length = opening
  bytes[length++] = quote
  for (let at = start; at < end; at++) {
    const byte = source[at] as number
    if (byte >= 0x80) {
      const size = characterSize(source, at, end)
      if (size === 0) {
        out.length = opening
        out.text(JSON.stringify(source.toString('utf8', start, end)))
        return
      }
      bytes[length++] = byte
      bytes[length++] = source[++at] as number
      if (size > 2) bytes[length++] = source[++at] as number
      if (size > 3) bytes[length++] = source[++at] as number
    } else if (byte >= space && byte !== quote && byte !== backslash) bytes[length++] = byte
    else {
      out.length = length
      out.ascii(escapes[byte] as string)
      bytes = out.reserve(end - at)
      length = out.length
    }
  }
  bytes[length++] = quote
  out.length = length
}

/** The size of the multi-byte character at `at`, or 0 if it is not UTF-8. For short text, `isUtf8` costs far more. */
function characterSize(bytes: Buffer, at: number, end: number): number {
  const first = bytes[at] as number
  if (at + 1 >= end) return 0
  const second = bytes[at + 1] as number
  if ((second & 0xc0) !== 0x80) return 0
  if (first < 0xe0) return first < 0xc2 ? 0 : 2
  if (at + 2 >= end || ((bytes[at + 2] as number) & 0xc0) !== 0x80) return 0
  // The first two bytes show an overlong form, a surrogate, or a code point past the last.
  const lead = (first << 8) | second
  if (first < 0xf0) return lead < 0xe0a0 || (lead >= 0xeda0 && lead < 0xee00) ? 0 : 3
  if (at + 3 >= end || ((bytes[at + 3] as number) & 0xc0) !== 0x80) return 0
  return lead < 0xf090 || lead >= 0xf490 ? 0 : 4
}
