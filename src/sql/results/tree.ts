import {writeCsvCell, writeCsvText, writeTextBytes} from '../encoding/csv-cells.js'
import type {Part} from '../encoding/layout.js'
import {RowCursor, writeMembers, writeWideBoolean} from '../encoding/members.js'
import {PackedReader} from '../encoding/packed.js'
import {ByteBuffer} from '../wire/byte-buffer.js'
import type {Column} from '../wire/columns.js'
import {afterLength, afterString} from '../wire/packets.js'
import {firstCell, isNull} from '../wire/rows.js'
import type {Shaper} from './shaper.js'
import {changedColumn, type Tree} from './tree-layout.js'

const [comma, openList, closeList, closeObject] = [0x2c, 0x5b, 0x5d, 0x7d]
const lineEnd = '\r\n'
const scratch = new ByteBuffer()
const cursor = new RowCursor()

/** An object, or a line of CSV, for each row. */
export class TreeShaper implements Shaper {
  readonly #out: ByteBuffer
  readonly #tree: Tree
  #columns: Column[] | undefined = undefined
  #rowCount = 0
  #total = ''
  /** It waits for `finish`, since the server's warnings may tell that a cell was cut short, and why. */
  #failure: unknown = undefined

  constructor(out: ByteBuffer, tree: Tree) {
    this.#out = out
    this.#tree = tree
  }

  get out(): string {
    return this.#total ? `${this.#rowCount}/${this.#total}` : String(this.#rowCount)
  }

  startSet(columns: Column[]): void {
    const {layout, parts} = this.#tree
    this.#columns = this.#tree.format(columns)
    if (layout.encoding === 'json') return void this.#out.byte(openList)
    for (const [index, {name}] of parts.entries()) {
      if (index > 0) this.#out.byte(comma)
      writeCsvText(this.#out, name)
    }
    this.#out.ascii(lineEnd)
  }

  row(bytes: Buffer, start: number): void {
    const columns = this.#columns
    if (!columns || this.#failure) return
    const {layout, parts} = this.#tree
    try {
      cursor.open(columns, bytes, start)
      if (layout.encoding === 'csv') this.#writeLine(columns, bytes, start)
      else {
        if (this.#rowCount > 0) this.#out.byte(comma)
        writeMembers(this.#out, layout, parts, cursor)
        this.#out.byte(closeObject)
      }
      if (this.#rowCount++ > 0 || !layout.hasTotal) return
      cursor.skip(parts.length - cursor.index)
      this.#total = cursor.text()
    } catch (error) {
      this.#failure = error
    }
  }

  finish(): boolean {
    if (this.#failure) throw this.#failure
    if (!this.#columns) throw changedColumn()
    if (this.#tree.layout.encoding === 'json') this.#out.byte(closeList)
    return true
  }

  #writeLine(columns: Column[], bytes: Buffer, start: number): void {
    const out = this.#out
    const {parts} = this.#tree
    const opening = out.length
    let at = firstCell(start, columns.length)
    for (const [index, part] of parts.entries()) {
      const hasValue = !isNull(bytes, start, index)
      if (index > 0) out.byte(comma)
      if (part.parts.length > 0) {
        const from = hasValue ? afterLength(bytes, at) : at
        if (hasValue) at = afterString(bytes, at)
        this.#writePackedCsv(part, bytes, from, at)
      } else if (hasValue)
        at = (part.kind === 'bool' ? writeWideBoolean : writeCsvCell)(out, columns[index] as Column, bytes, at)
    }
    // Readers skip a blank line.
    out.ascii(out.length === opening ? `""${lineEnd}` : lineEnd)
  }

  /** Objects and lists stand in their cell as JSON. */
  #writePackedCsv(part: Part, bytes: Buffer, start: number, end: number): void {
    scratch.clear()
    if (!new PackedReader(scratch, this.#tree.layout, bytes, start, end).writeCell(part)) return
    let {kind, parts} = part
    while (kind === 'value') ({kind, parts} = parts[0] as Part)
    if (kind === 'json' || parts.length > 0) writeTextBytes(this.#out, scratch.bytes, 0, scratch.length)
    else if (scratch.toString().startsWith('"')) writeCsvText(this.#out, JSON.parse(scratch.toString()))
    else this.#out.append(scratch.bytes, 0, scratch.length)
  }
}
