import type {Parameter} from '../parameters.js'
import type {ByteBuffer} from './byte-buffer.js'
import {Type} from './columns.js'
import {maxPacketLength} from './packets.js'

export const Command = {
  quit: 0x01,
  useDatabase: 0x02,
  query: 0x03,
  prepare: 0x16,
  execute: 0x17,
  close: 0x19,
  reset: 0x1f,
} as const

/** Stands for the statement that the connection prepared last, so that it can run in the same round trip. */
export const lastPrepared = 0xffffffff

const unsignedFlag = 0x80

export function writeCommand(out: ByteBuffer, command: number, text = ''): void {
  const start = open(out, command)
  out.text(text)
  seal(out, start)
}

export function writeClose(out: ByteBuffer, statementId: number): void {
  const start = open(out, Command.close)
  out.length = out.reserve(4).writeUInt32LE(statementId, out.length)
  seal(out, start)
}

export function writeExecute(out: ByteBuffer, statementId: number, parameters: Parameter[]): void {
  const start = open(out, Command.execute)
  const count = parameters.length
  const bytes = out.reserve(11 + 3 * count)
  let at = bytes.writeUInt32LE(statementId, out.length)
  bytes[at++] = 0 // no cursor
  at = bytes.writeUInt32LE(1, at) // one iteration
  const nulls = at
  for (let index = 0; index < count; index += 8) bytes[at++] = 0
  if (count > 0) bytes[at++] = 1 // types follow
  out.length = at + 2 * count
  for (let index = 0; index < count; index++) {
    const value = parameters[index] ?? null
    if (value === null) (out.bytes[nulls + (index >> 3)] as number) |= 1 << (index & 7)
    const type = value === null ? Type.null : writeValue(out, value)
    out.bytes.writeUInt16LE(type, at + 2 * index)
  }
  seal(out, start)
}

/** Returns the value's type, with its flags in the high byte. */
function writeValue(out: ByteBuffer, value: NonNullable<Parameter>): number {
  if (typeof value === 'string') return writeText(out, value, Type.varString)
  if (value instanceof Uint8Array) {
    writeLength(out, value.length)
    out.append(value)
    return Type.blob
  }
  if (typeof value === 'object')
    return value.type === 'decimal'
      ? writeText(out, value.digits, Type.newDecimal)
      : writeDouble(out, Number(value.digits))
  const bytes = out.reserve(8)
  if (typeof value === 'bigint') {
    if (value < -(2n ** 63n) || value >= 2n ** 64n) return writeText(out, String(value), Type.newDecimal)
    out.length = bytes.writeBigUInt64LE(BigInt.asUintN(64, value), out.length)
    return value < 2n ** 63n ? Type.longLong : Type.longLong | (unsignedFlag << 8)
  }
  if (!Number.isSafeInteger(value)) return writeDouble(out, value)
  out.length = bytes.writeInt32LE(Math.floor(value / 2 ** 32), bytes.writeUInt32LE(value >>> 0, out.length))
  return Type.longLong
}

function writeDouble(out: ByteBuffer, value: number): number {
  out.length = out.reserve(8).writeDoubleLE(value, out.length)
  return Type.double
}

function writeText(out: ByteBuffer, text: string, type: number): number {
  const length = Buffer.byteLength(text)
  writeLength(out, length)
  out.length += out.reserve(length).write(text, out.length)
  return type
}

function writeLength(out: ByteBuffer, length: number): void {
  out.byte(length < 0xfb ? length : 0xfe)
  if (length >= 0xfb) out.length = out.reserve(8).writeBigUInt64LE(BigInt(length), out.length)
}

function open(out: ByteBuffer, command: number): number {
  const start = out.length
  out.reserve(5)[start + 4] = command
  out.length += 5
  return start
}

/** Fills in the header, and splits a command that is too long for one packet. */
function seal(out: ByteBuffer, start: number): void {
  const length = out.length - start - 4
  if (length < maxPacketLength) {
    out.bytes.writeUInt32LE(length, start)
    return
  }
  const payload = Buffer.from(out.bytes.subarray(start + 4, out.length))
  out.length = start
  for (let at = 0, sequence = 0; at <= length; at += maxPacketLength, sequence++) {
    const end = Math.min(length, at + maxPacketLength)
    out.length = out.reserve(4).writeUInt32LE(end - at + sequence * 2 ** 24, out.length)
    out.append(payload, at, end)
  }
}

/** No less than the length of the command that runs a statement with these parameters. */
export function executeLength(parameters: Parameter[]): number {
  let length = 16
  for (const value of parameters) {
    length += 12
    if (typeof value === 'string') length += value.length < 256 ? 3 * value.length : Buffer.byteLength(value)
    else if (typeof value === 'bigint') length += String(value).length
    else if (typeof value === 'object' && value !== null)
      length += value instanceof Uint8Array ? value.length : value.digits.length
  }
  return length
}
