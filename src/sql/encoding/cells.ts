/** Writes the cells of binary-protocol rows as plain text, with no value between. An encoder adds quotes and escapes. */

import {ByteBuffer} from '../wire/byte-buffer.js'
import {type Column, Type} from '../wire/columns.js'
import {afterLength, lengthAt} from '../wire/packets.js'
import {bitsText} from './bits.js'
import {realText} from './reals.js'

const [space, minus, dot, zero, colon] = [0x20, 0x2d, 0x2e, 0x30, 0x3a]
const scratch = new ByteBuffer()

/** It makes a string, so it is not for every cell of a list. */
export function cellText(column: Column, bytes: Buffer, at: number): string {
  writeCell(scratch, column, bytes, at)
  const text = scratch.toString()
  scratch.clear()
  return text
}

export function readReal({type, decimals}: Column, bytes: Buffer, at: number): string {
  const isFloat = type === Type.float
  return realText(isFloat ? bytes.readFloatLE(at) : bytes.readDoubleLE(at), decimals, isFloat)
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
      out.ascii(readReal(column, bytes, at))
      return at + 4
    case Type.double:
      out.ascii(readReal(column, bytes, at))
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
      out.ascii(bitsText(column, bytes, start, end))
      break
    default:
      out.append(bytes, start, end)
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

export function writeDecimal(out: ByteBuffer, bytes: Buffer, start: number, end: number): void {
  // Without the leading zeros of ZEROFILL, which are no part of the number.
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
  writeDigits(out, length > 0 ? (bytes[at] as number) | ((bytes[at + 1] as number) << 8) : 0, 4)
  writePart(out, minus, length > 0 ? (bytes[at + 2] as number) : 0)
  writePart(out, minus, length > 0 ? (bytes[at + 3] as number) : 0)
  if (column.type !== Type.date) {
    writePart(out, space, length > 4 ? (bytes[at + 4] as number) : 0)
    writeMinutes(out, column, bytes, at + 5, length - 5)
  }
}

function writeTime(out: ByteBuffer, column: Column, bytes: Buffer, at: number, length: number): void {
  if (length > 0 && bytes[at]) out.byte(minus)
  const hours = length > 0 ? bytes.readUInt32LE(at + 1) * 24 + (bytes[at + 5] as number) : 0
  writeDigits(out, hours, hours < 100 ? 2 : 3)
  writeMinutes(out, column, bytes, at + 6, length - 6)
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
