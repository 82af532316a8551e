import {afterLength, afterString} from './packets.js'

/** The protocol's column types, less the many that are all sent as strings. */
export const Type = {
  decimal: 0,
  tiny: 1,
  short: 2,
  long: 3,
  float: 4,
  double: 5,
  null: 6,
  timestamp: 7,
  longLong: 8,
  int24: 9,
  date: 10,
  time: 11,
  dateTime: 12,
  year: 13,
  bit: 16,
  newDecimal: 246,
  blob: 252,
  varString: 253,
} as const

const unsignedFlag = 32
const binaryFlag = 128
const binaryCharset = 63

export interface Column {
  name: string
  /** The name as JSON, and a colon. */
  key: Buffer
  type: number
  unsigned: boolean
  binary: boolean
  /** A BIT column comes as bits, but an expression such as MAX(bits) comes as digits. A UNION ALL looks the same. */
  mayBeDigits: boolean
  decimals: number
  /** The packet that all this was read from. */
  definition: Buffer
}

/** Reads a column definition. A procedure sends its definitions on every call, so `known` is reused if it is equal. */
export function readColumn(bytes: Buffer, start: number, end: number, known: Column | undefined): Column {
  if (known && isDefinedBy(known, bytes, start, end)) return known
  let at = start
  // Catalog, schema, table alias and table.
  for (let skipped = 0; skipped < 4; skipped++) at = afterString(bytes, at)
  const name = bytes.toString('utf8', afterLength(bytes, at), afterString(bytes, at))
  const flags = bytes.readUInt16LE(end - 5)
  return {
    name,
    key: Buffer.from(`${JSON.stringify(name)}:`),
    type: bytes.readUInt8(end - 6),
    unsigned: (flags & unsignedFlag) !== 0,
    binary: bytes.readUInt16LE(end - 12) === binaryCharset,
    mayBeDigits: (flags & binaryFlag) !== 0,
    decimals: bytes.readUInt8(end - 3),
    definition: Buffer.from(bytes.subarray(start, end)),
  }
}

function isDefinedBy({definition}: Column, bytes: Buffer, start: number, end: number): boolean {
  if (definition.length !== end - start) return false
  for (let at = start; at < end; at++) if (definition[at - start] !== bytes[at]) return false
  return true
}

const numberTypes: number[] = [Type.decimal, Type.newDecimal, Type.float, Type.double]
const integerTypes: number[] = [Type.tiny, Type.short, Type.int24, Type.long, Type.longLong, Type.year, Type.bit]

export type JsonType = 'integer' | 'number' | 'string' | 'null'

export function jsonTypeOf(type: number): JsonType {
  if (integerTypes.includes(type)) return 'integer'
  return numberTypes.includes(type) ? 'number' : type === Type.null ? 'null' : 'string'
}
