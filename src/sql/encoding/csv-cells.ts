import {ByteBuffer} from '../wire/byte-buffer.js'
import {type Column, Type} from '../wire/columns.js'
import {afterLength, lengthAt} from '../wire/packets.js'
import {writeCell} from './cells.js'
import {writeBase64, writeBoolean, writeIsoTime} from './formatted-cells.js'

/** A spreadsheet may skip spaces and unseen characters before it looks for a formula's first mark. */
const startsFormula = /^[\s\p{Cc}\p{Cf}]*[=+\-@\t\r＝＋－＠]/u
/** Some spreadsheets split at a semicolon or a tab, too. */
const needsQuotes = /^$|[",;\t\r\n]/

/** By byte: whether ASCII text can hold it, or start with it, and be written as it is. */
const byteTable = (fits: (char: string) => boolean): Uint8Array =>
  Uint8Array.from({length: 256}, (_, code) => Number(code < 0x80 && fits(String.fromCharCode(code))))
const plainBytes = byteTable(char => !needsQuotes.test(char))
const plainStarts = byteTable(char => !startsFormula.test(char) && !startsFormula.test(`${char}=`))

const scratch = new ByteBuffer()

/** Writes the cell at `at`, which is not NULL, and returns where the next one starts. */
export function writeCsvCell(out: ByteBuffer, column: Column, bytes: Buffer, at: number): number {
  const {kind} = column
  if (kind === 'string' || kind === 'json') {
    const start = afterLength(bytes, at)
    const end = start + lengthAt(bytes, at)
    writeTextBytes(out, bytes, start, end)
    return end
  }
  if (kind === 'bool') return writeBoolean(out, column, bytes, at)
  if (kind === 'time') return writeIsoTime(out, column, bytes, at)
  if (kind !== 'binary' && column.type !== Type.time) return writeCell(out, column, bytes, at)
  // Base64 may start with a plus, and a TIME with a minus.
  const next = kind === 'binary' ? writeBase64(scratch, bytes, at) : writeCell(scratch, column, bytes, at)
  writeTextBytes(out, scratch.bytes, 0, scratch.length)
  scratch.clear()
  return next
}

export function writeTextBytes(out: ByteBuffer, bytes: Buffer, start: number, end: number): void {
  let isPlain = start < end && plainStarts[bytes[start] as number] === 1
  for (let at = start; isPlain && at < end; at++) isPlain = plainBytes[bytes[at] as number] === 1
  if (isPlain) out.append(bytes, start, end)
  else writeCsvText(out, bytes.toString('utf8', start, end))
}

/** An apostrophe before a formula makes it text. Empty text is quoted, which tells it from NULL. */
export function writeCsvText(out: ByteBuffer, text: string): void {
  const guard = startsFormula.test(text) ? "'" : ''
  out.text(guard || needsQuotes.test(text) ? `"${guard}${text.replaceAll('"', '""')}"` : text)
}
