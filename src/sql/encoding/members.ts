import type {ByteBuffer} from '../wire/byte-buffer.js'
import type {Column} from '../wire/columns.js'
import {afterLength, afterString} from '../wire/packets.js'
import {afterCell, firstCell, isNull} from '../wire/rows.js'
import {cellText, writeCell} from './cells.js'
import {writeJsonCell} from './json-cells.js'
import type {Layout, Part} from './layout.js'
import {PackedReader, rewriteAsBoolean} from './packed.js'

const [comma, openObject] = [0x2c, 0x7b]

/** A row of a result, with the place up to which it has been read. */
export class RowCursor {
  columns: Column[] = []
  bytes: Buffer = Buffer.alloc(0)
  start = 0
  /** The next cell's number, and where it starts. */
  index = 0
  at = 0

  open(columns: Column[], bytes: Buffer, start: number): this {
    this.columns = columns
    this.bytes = bytes
    this.start = start
    this.index = 0
    this.at = firstCell(start, columns.length)
    return this
  }

  get isAtNull(): boolean {
    return isNull(this.bytes, this.start, this.index)
  }

  skip(cells: number): void {
    for (let left = cells; left > 0; left--, this.index++)
      if (!this.isAtNull) this.at = afterCell(this.columns[this.index] as Column, this.bytes, this.at)
  }

  text(): string {
    return cellText(this.columns[this.index] as Column, this.bytes, this.at)
  }
}

/** Opens a JSON object, and makes a member of each of the next cells. Gives whether it wrote any. */
export function writeMembers(out: ByteBuffer, layout: Layout, parts: Part[], row: RowCursor): boolean {
  const {columns, bytes, start} = row
  const opening = out.length
  let {index, at} = row
  for (const part of parts) {
    const before = out.length
    let hasValue = !isNull(bytes, start, index)
    out.byte(before === opening ? openObject : comma)
    out.append(part.key)
    if (part.parts.length > 0) {
      const from = hasValue ? afterLength(bytes, at) : at
      if (hasValue) at = afterString(bytes, at)
      hasValue = new PackedReader(out, layout, bytes, from, at).writeCell(part)
    } else if (!hasValue) out.ascii('null')
    else if (part.kind === 'bool') at = writeWideBoolean(out, columns[index] as Column, bytes, at)
    else at = writeJsonCell(out, columns[index] as Column, bytes, at)
    if (!hasValue && layout.omitsNulls) out.length = before
    index++
  }
  row.index = index
  row.at = at
  if (out.length > opening) return true
  out.byte(openObject)
  return false
}

/** A view may give a BOOL as a wider integer. */
export function writeWideBoolean(out: ByteBuffer, column: Column, bytes: Buffer, at: number): number {
  const opening = out.length
  const next = writeCell(out, column, bytes, at)
  rewriteAsBoolean(out, opening)
  return next
}
