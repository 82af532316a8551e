import {isUtf8} from 'node:buffer'
import {internalError} from '../../base/errors/http-error.js'
import {cellOpenings} from '../../base/values/sql-cells.js'
import {typedClosing, typedOpenings} from '../../base/values/sql-numbers.js'
import type {ByteBuffer} from '../wire/byte-buffer.js'
import {type Column, Type} from '../wire/columns.js'
import {afterLength, lengthAt} from '../wire/packets.js'
import {readReal, writeCell} from './cells.js'
import {writeBase64, writeBoolean, writeIsoTime} from './formatted-cells.js'
import {isJson} from './json-check.js'

const [space, quote, backslash, closeObject] = [0x20, 0x22, 0x5c, 0x7d]
const escapes = Array.from({length: backslash + 1}, (_, code) => JSON.stringify(String.fromCharCode(code)).slice(1, -1))

/** Writes the cell at `at`, which is not NULL, and returns where the next one starts. */
export function writeJsonCell(out: ByteBuffer, column: Column, bytes: Buffer, at: number): number {
  switch (column.kind) {
    case 'string': {
      const start = afterLength(bytes, at)
      const end = start + lengthAt(bytes, at)
      writeString(out, bytes, start, end)
      return end
    }
    case 'number':
      return column.typed ? writeTypedNumber(out, column, bytes, at) : writeCell(out, column, bytes, at)
    case 'temporal': {
      out.byte(quote)
      const next = writeCell(out, column, bytes, at)
      out.byte(quote)
      return next
    }
    case 'bool':
      return writeBoolean(out, column, bytes, at)
    case 'json':
      return writeNested(out, column, bytes, at)
    default:
      return writeRespelt(out, column, bytes, at)
  }
}

/** A time or bytes, as text that the server would not take for the same value. */
function writeRespelt(out: ByteBuffer, column: Column, bytes: Buffer, at: number): number {
  const isTime = column.kind === 'time'
  if (column.typed) out.ascii(isTime ? cellOpenings.time : cellOpenings.binary)
  out.byte(quote)
  const next = isTime ? writeIsoTime(out, column, bytes, at) : writeBase64(out, bytes, at)
  out.byte(quote)
  if (column.typed) out.byte(closeObject)
  return next
}

/** The server marks as JSON some text that is not, and lets clients store some. That stays a string. */
function writeNested(out: ByteBuffer, column: Column, bytes: Buffer, at: number): number {
  const start = afterLength(bytes, at)
  const end = start + lengthAt(bytes, at)
  const text = new Uint8Array(bytes.buffer, bytes.byteOffset + start, end - start)
  if (!isJson(text)) {
    if (column.isBinary && !isUtf8(text))
      throw internalError(`The JSON in the column "${column.name}" holds bytes; put TO_BASE64 or HEX around them`)
    writeString(out, bytes, start, end)
  } else if (column.typed) {
    out.ascii(cellOpenings.json)
    writeString(out, bytes, start, end)
    out.byte(closeObject)
  } else out.append(bytes, start, end)
  return end
}

function writeTypedNumber(out: ByteBuffer, column: Column, bytes: Buffer, at: number): number {
  if (column.type === Type.float || column.type === Type.double) {
    const text = readReal(column, bytes, at)
    out.ascii(text === 'null' ? text : typedDouble(Number(text)))
    return at + (column.type === Type.float ? 4 : 8)
  }
  out.ascii(typedOpenings.decimal)
  const next = writeCell(out, column, bytes, at)
  out.ascii(typedClosing)
  return next
}

/** A fraction is bound as a double anyway. */
function typedDouble(value: number): string {
  return Number.isInteger(value) ? typedOpenings.double + value + typedClosing : String(value)
}

/** Not even text is sure to be UTF-8: the server lets surrogates through, and a routine can change the character set. */
export function writeString(out: ByteBuffer, source: Buffer, start: number, end: number): void {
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
