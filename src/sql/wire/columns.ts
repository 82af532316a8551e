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
  tinyBlob: 249,
  blob: 252,
  varString: 253,
} as const

const notNullFlag = 1
const unsignedFlag = 32
const binaryFlag = 128
const enumOrSetFlags = 256 | 2048
const binaryCollation = 63
/** The key, in a definition's extended metadata, of its format. */
const formatKey = 1
/** The size of the part that ends a definition. */
const fixedBytes = 13

/** What a column holds, where an option says how to write that. */
export type Content = 'json' | 'bool' | 'time' | 'binary'

export interface Column {
  name: string
  /** The name as JSON, and a colon. Kept here, since a column outlasts many results. */
  jsonKey: Buffer
  type: number
  /** How it is written. A `string` is text or bytes as the server sends them. Only a format makes it a `Content`. */
  kind: 'number' | 'temporal' | 'string' | Content
  content: Content | undefined
  /** It has no character set. */
  isBinary: boolean
  /** What ends a cell of the kind `time`: `Z` or an offset. */
  zone: string
  unsigned: boolean
  isNullable: boolean
  /** For a BIT, its number of bits. */
  width: number
  decimals: number
  /** How a BIT comes. A table's column comes as bytes, but the definition of an expression does not say. */
  bitEncoding: 'bytes' | 'digits' | 'unknown'
  /** For a BIT that comes as digits, but may come as bytes when it repeats: this result set's values so far. */
  earlierBits: Set<string> | undefined
  /** Its cells are written with their SQL type. */
  typed: boolean
  /** The packet that all this was read from. */
  definition: Buffer
}

export const noColumns: Column[] = []

/** Reads a column definition. A procedure sends its definitions on every call, so `known` is reused if it is equal. */
export function readColumn(bytes: Buffer, start: number, end: number, known: Column | undefined): Column {
  if (known && isDefinedBy(known, bytes, start, end)) return known
  let at = start
  // Catalog, schema, table alias and table.
  for (let skipped = 0; skipped < 4; skipped++) at = afterString(bytes, at)
  const name = bytes.toString('utf8', afterLength(bytes, at), afterString(bytes, at))
  const type = bytes.readUInt8(end - 6)
  const flags = bytes.readUInt16LE(end - 5)
  const width = bytes.readUInt32LE(end - 10)
  const collation = bytes.readUInt16LE(end - 12)
  // After the name, and the name in its table.
  const isJson = saysJson(bytes, afterString(bytes, afterString(bytes, at)), end - fixedBytes)
  return {
    name,
    jsonKey: Buffer.from(`${JSON.stringify(name)}:`),
    type,
    kind: kindOf(type),
    content: contentOf({type, width, flags, collation, isJson}),
    isBinary: collation === binaryCollation,
    zone: '',
    unsigned: (flags & unsignedFlag) !== 0,
    isNullable: (flags & notNullFlag) === 0,
    width,
    decimals: bytes.readUInt8(end - 3),
    bitEncoding: flags & binaryFlag ? 'unknown' : 'bytes',
    earlierBits: undefined,
    typed: false,
    definition: Buffer.from(bytes.subarray(start, end)),
  }
}

/** Reads MariaDB's extended metadata, which a proxy may leave out. */
function saysJson(bytes: Buffer, start: number, end: number): boolean {
  if (start >= end) return false
  for (let at = afterLength(bytes, start); at < end; at = afterString(bytes, at + 1))
    if (bytes[at] === formatKey)
      return bytes.toString('latin1', afterLength(bytes, at + 1), afterString(bytes, at + 1)) === 'json'
  return false
}

type Traits = Record<'type' | 'width' | 'flags' | 'collation', number> & {isJson: boolean}

export function contentOf({type, width, flags, collation, isJson}: Traits): Content | undefined {
  if (type === Type.tiny) return width === 1 ? 'bool' : undefined
  if (type === Type.dateTime || type === Type.timestamp) return 'time'
  // From there on come the BLOBs, the strings and geometry.
  if (type < Type.tinyBlob) return undefined
  if (isJson) return 'json'
  // Text with a binary collation has the binary flag too, so that says nothing.
  return collation === binaryCollation && !(flags & enumOrSetFlags) ? 'binary' : undefined
}

/** Made as any other column is, since the code that writes cells is fastest with objects of one hidden class. */
export function copyColumn({definition}: Column, changes: Partial<Column>): Column {
  return Object.assign(readColumn(definition, 0, definition.length, undefined), changes)
}

const outParameterSets = new WeakSet<Column[]>()

/** Only the status that ends a result set says that it held a procedure's OUT parameters. */
export function noteOutParameters(columns: Column[]): void {
  outParameterSets.add(columns)
}

/** Whether the result set that began with these columns has ended, and held OUT parameters. */
export function holdsOutParameters(columns: Column[]): boolean {
  return outParameterSets.has(columns)
}

function isDefinedBy({definition}: Column, bytes: Buffer, start: number, end: number): boolean {
  if (definition.length !== end - start) return false
  for (let at = start; at < end; at++) if (definition[at - start] !== bytes[at]) return false
  return true
}

export const numberTypes: number[] = [Type.decimal, Type.newDecimal, Type.float, Type.double]
const integerTypes: number[] = [Type.tiny, Type.short, Type.int24, Type.long, Type.longLong, Type.year, Type.bit]
const temporalTypes: number[] = [Type.date, Type.time, Type.dateTime, Type.timestamp]

function kindOf(type: number): Column['kind'] {
  if (integerTypes.includes(type) || numberTypes.includes(type)) return 'number'
  return temporalTypes.includes(type) ? 'temporal' : 'string'
}

export type JsonType = 'integer' | 'number' | 'string' | 'null'

export function jsonTypeOf(type: number): JsonType {
  if (integerTypes.includes(type)) return 'integer'
  return numberTypes.includes(type) ? 'number' : type === Type.null ? 'null' : 'string'
}
