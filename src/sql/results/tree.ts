import type {StatementDefinition} from '../api.js'
import {cellText, writeCell} from '../encoding/cells.js'
import {writeCsvCell, writeCsvText, writeTextBytes} from '../encoding/csv-cells.js'
import {writeJsonCell} from '../encoding/json-cells.js'
import {type Layout, type Part, toPart} from '../encoding/layout.js'
import {PackedReader, rewriteAsBoolean} from '../encoding/packed.js'
import {ByteBuffer} from '../wire/byte-buffer.js'
import {type Column, copyColumn} from '../wire/columns.js'
import {afterLength, afterString} from '../wire/packets.js'
import {firstCell, isNull} from '../wire/rows.js'
import {tableChanged} from './errors.js'
import type {Shaper} from './shaper.js'
import {isOfFamily} from './type-families.js'

const [comma, openList, closeList, openObject, closeObject] = [0x2c, 0x5b, 0x5d, 0x7b, 0x7d]
const lineEnd = '\r\n'
const scratch = new ByteBuffer()

/** A layout, with what it has made of the columns that it has met. */
class Tree {
  readonly layout: Layout
  readonly parts: Part[]
  /** By the first column. A column outlasts many results, but their list may be new each time. */
  readonly #known = new WeakMap<Column, {given: Column[]; formatted: Column[]}>()

  constructor(layout: Layout) {
    this.layout = layout
    this.parts = layout.members.map(toPart)
  }

  /** The columns, with the kinds that their members have. Undefined if one is not of its family. */
  format(columns: Column[]): Column[] | undefined {
    const first = columns[0] as Column
    const known = this.#known.get(first)
    if (known && columns.every((column, index) => column === known.given[index])) return known.formatted
    const {families, zone} = this.layout
    if (!families.every((wanted, index) => !wanted || isOfFamily(columns[index] as Column, wanted))) return undefined
    const formatted = columns.map((column, index) => {
      const kind = this.parts[index]?.kind
      if (kind === 'datetime') return copyColumn(column, {kind: 'time', zone})
      return kind === 'json' || kind === 'binary' ? copyColumn(column, {kind}) : column
    })
    this.#known.set(first, {given: columns, formatted})
    return formatted
  }
}

const trees = new WeakMap<StatementDefinition, Tree>()

export class TreeShaper implements Shaper {
  readonly #out: ByteBuffer
  readonly #tree: Tree
  #columns: Column[] | undefined = undefined
  #rowCount = 0
  #total = ''
  /** It waits for `finish`, since the server's warnings may tell that a cell was cut short, and why. */
  #failure: unknown = undefined

  constructor(out: ByteBuffer, definition: StatementDefinition) {
    this.#out = out
    let tree = trees.get(definition)
    if (!tree) {
      tree = new Tree(JSON.parse(definition.layout ?? ''))
      trees.set(definition, tree)
    }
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
      const after =
        layout.encoding === 'json' ? this.#writeObject(columns, bytes, start) : this.#writeLine(columns, bytes, start)
      if (this.#rowCount++ === 0 && layout.hasTotal)
        this.#total = cellText(columns[parts.length] as Column, bytes, after)
    } catch (error) {
      this.#failure = error
    }
  }

  finish(): boolean {
    if (this.#failure) throw this.#failure
    if (!this.#columns) throw tableChanged('A column has another type than when the tables were read')
    if (this.#tree.layout.encoding === 'json') this.#out.byte(closeList)
    return true
  }

  /** Gives where the cell after the members starts. */
  #writeObject(columns: Column[], bytes: Buffer, start: number): number {
    const out = this.#out
    const {layout, parts} = this.#tree
    if (this.#rowCount > 0) out.byte(comma)
    const opening = out.length
    let at = firstCell(start, columns.length)
    for (let index = 0; index < parts.length; index++) {
      const part = parts[index] as Part
      const before = out.length
      let hasValue = !isNull(bytes, start, index)
      out.byte(before === opening ? openObject : comma)
      out.append(part.key)
      if (part.parts.length > 0) {
        const from = hasValue ? afterLength(bytes, at) : at
        if (hasValue) at = afterString(bytes, at)
        hasValue = new PackedReader(out, layout, bytes, from, at).writeCell(part)
      } else if (!hasValue) out.ascii('null')
      else if (part.kind === 'bool') at = writeBoolean(out, columns[index] as Column, bytes, at)
      else at = writeJsonCell(out, columns[index] as Column, bytes, at)
      if (!hasValue && layout.omitsNulls) out.length = before
    }
    if (out.length === opening) out.byte(openObject)
    out.byte(closeObject)
    return at
  }

  #writeLine(columns: Column[], bytes: Buffer, start: number): number {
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
        at = (part.kind === 'bool' ? writeBoolean : writeCsvCell)(out, columns[index] as Column, bytes, at)
    }
    // Readers skip a blank line.
    out.ascii(out.length === opening ? `""${lineEnd}` : lineEnd)
    return at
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

/** A view may give a BOOL as a wider integer. */
function writeBoolean(out: ByteBuffer, column: Column, bytes: Buffer, at: number): number {
  const opening = out.length
  const next = writeCell(out, column, bytes, at)
  rewriteAsBoolean(out, opening)
  return next
}
