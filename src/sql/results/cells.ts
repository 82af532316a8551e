/** Writes the cells of binary-protocol rows as JSON, with no value between. */

import {isUtf8} from 'node:buffer'
import type {ByteBuffer} from '../wire/byte-buffer.js'
import {type Column, Type} from '../wire/columns.js'
import {afterLength, lengthAt} from '../wire/packets.js'

const [space, quote, minus, dot, zero, colon, backslash] = [0x20, 0x22, 0x2d, 0x2e, 0x30, 0x3a, 0x5c]
const escapes = Array.from({length: backslash + 1}, (_, code) => JSON.stringify(String.fromCharCode(code)).slice(1, -1))

export function firstCell(rowStart: number, columnCount: number): number {
  return rowStart + 1 + ((columnCount + 9) >> 3)
}

export function isNull(bytes: Buffer, rowStart: number, index: number): boolean {
  return ((bytes[rowStart + 1 + ((index + 2) >> 3)] as number) & (1 << ((index + 2) & 7))) !== 0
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
      writeReal(out, shortestFloat(bytes.readFloatLE(at)))
      return at + 4
    case Type.double:
      writeReal(out, bytes.readDoubleLE(at))
      return at + 8
  }
  const start = afterLength(bytes, at)
  const end = start + lengthAt(bytes, at)
  switch (column.type) {
    case Type.decimal:
    case Type.newDecimal:
      writeDecimal(out, bytes, start, end)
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
      writeBits(out, column, bytes, start, end)
      break
    default:
      writeString(out, column, bytes, start, end)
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

function writeReal(out: ByteBuffer, value: number): void {
  out.ascii(Number.isFinite(value) ? String(value) : 'null')
}

/** The FLOAT 1.1 is 1.100000023841858 as a double. */
function shortestFloat(value: number): number {
  for (let digits = 6; digits <= 9; digits++) {
    const rounded = Number(value.toPrecision(digits))
    if (Math.fround(rounded) === value) return rounded
  }
  return value
}

function writeDecimal(out: ByteBuffer, bytes: Buffer, start: number, end: number): void {
  // JSON forbids the leading zeros of ZEROFILL.
  let from = start
  while (from + 1 < end && bytes[from] === zero && bytes[from + 1] !== dot) from++
  out.append(bytes, from, end)
}

function writeBits(out: ByteBuffer, column: Column, bytes: Buffer, start: number, end: number): void {
  if (column.mayBeDigits && /^\d+$/.test(bytes.toString('latin1', start, end))) writeDecimal(out, bytes, start, end)
  else if (end - start === 1) writeInteger(out, bytes[start] as number)
  else out.ascii(String(BigInt(`0x0${bytes.toString('hex', start, end)}`)))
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

function writeString(out: ByteBuffer, column: Column, source: Buffer, start: number, end: number): void {
  const opening = out.length
  let bytes = out.reserve(end - start + 2)
  let length = opening
  // The server's text is UTF-8, but for the surrogates that it lets through, which start with 0xED.
  const firstDoubtful = column.binary ? 0x80 : 0xed
  let doubtful = false
  bytes[length++] = quote
  for (let at = start; at < end; at++) {
    const byte = source[at] as number
    if (byte >= space && byte !== quote && byte !== backslash) {
      bytes[length++] = byte
      if (byte >= firstDoubtful) doubtful = true
    } else {
      out.length = length
      out.ascii(escapes[byte] as string)
      bytes = out.reserve(end - at)
      length = out.length
    }
  }
  bytes[length++] = quote
  out.length = length
  if (doubtful && !isUtf8(source.subarray(start, end))) {
    out.length = opening
    out.text(JSON.stringify(source.toString('utf8', start, end)))
  }
}
