/** Writes the cells that a format has a way of its own for, as plain text. Each returns where the next cell starts. */

import type {ByteBuffer} from '../wire/byte-buffer.js'
import type {Column} from '../wire/columns.js'
import {afterLength, afterString} from '../wire/packets.js'
import {writeCell} from './cells.js'

const letterT = 0x54
const dateLength = 'YYYY-MM-DD'.length
const monthLengths = [0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]

/** A TINYINT(1) can hold other numbers than 0 and 1, and those stay numbers. */
export function writeBoolean(out: ByteBuffer, column: Column, bytes: Buffer, at: number): number {
  const value = bytes[at] as number
  if (value > 1) return writeCell(out, column, bytes, at)
  out.ascii(value === 1 ? 'true' : 'false')
  return at + 1
}

export function writeBase64(out: ByteBuffer, bytes: Buffer, at: number): number {
  const end = afterString(bytes, at)
  const text = bytes.toString('base64', afterLength(bytes, at), end)
  out.length += out.reserve(text.length).write(text, out.length, 'latin1')
  return end
}

/** A day that no calendar has, such as a zero date, is no instant, and stays the server's text. */
export function writeIsoTime(out: ByteBuffer, column: Column, bytes: Buffer, at: number): number {
  const start = out.length
  const next = writeCell(out, column, bytes, at)
  if (bytes[at] !== 0 && isRealDay(bytes.readUInt16LE(at + 1), bytes[at + 3] as number, bytes[at + 4] as number)) {
    out.bytes[start + dateLength] = letterT
    out.ascii(column.zone)
  }
  return next
}

export function isRealDay(year: number, month: number, day: number): boolean {
  const hasLeapDay = month === 2 && year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0)
  return year > 0 && day > 0 && day <= (hasLeapDay ? 29 : (monthLengths[month] ?? 0))
}
