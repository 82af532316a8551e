import type {ByteBuffer} from '../wire/byte-buffer.js'
import {type Column, noColumns} from '../wire/columns.js'
import {firstCell, isNull} from '../wire/rows.js'
import type {Encoder} from './encoder.js'
import {writeJsonCell} from './json-cells.js'

const [comma, openList, closeList, openObject, closeObject] = [0x2c, 0x5b, 0x5d, 0x7b, 0x7d]

export class JsonEncoder implements Encoder {
  readonly #out: ByteBuffer
  #columns = noColumns
  #hidden: boolean[] | undefined = undefined
  #needsComma = false
  /** Where the key of each member of the object starts in `out`. */
  #members: {name: string; start: number}[] | undefined = undefined

  constructor(out: ByteBuffer) {
    this.#out = out
  }

  startSet(columns: Column[]): void {
    this.#columns = columns
    this.#hidden = hiddenColumns(columns)
  }

  cell(bytes: Buffer, start: number): void {
    this.#startValue()
    if (isNull(bytes, start, 0)) this.#out.ascii('null')
    else writeJsonCell(this.#out, this.#columns[0] as Column, bytes, firstCell(start, this.#columns.length))
  }

  record(bytes: Buffer, start: number, withNulls: boolean): void {
    this.#startValue()
    const out = this.#out
    const columns = this.#columns
    const hidden = this.#hidden
    const opening = out.length
    let at = firstCell(start, columns.length)
    for (let index = 0; index < columns.length; index++) {
      const column = columns[index] as Column
      const missing = isNull(bytes, start, index)
      if (missing && !withNulls) continue
      const before = out.length
      out.byte(before === opening ? openObject : comma)
      out.append(column.jsonKey)
      if (missing) out.ascii('null')
      else at = writeJsonCell(out, column, bytes, at)
      if (hidden?.[index]) out.length = before
    }
    if (out.length === opening) out.byte(openObject)
    out.byte(closeObject)
  }

  tuple(bytes: Buffer, start: number): void {
    this.#startValue()
    const out = this.#out
    const columns = this.#columns
    let at = firstCell(start, columns.length)
    for (let index = 0; index < columns.length; index++) {
      out.byte(index === 0 ? openList : comma)
      if (isNull(bytes, start, index)) out.ascii('null')
      else at = writeJsonCell(out, columns[index] as Column, bytes, at)
    }
    out.byte(closeList)
  }

  names(): void {
    this.startList()
    for (const {jsonKey} of this.#columns) {
      this.#startValue()
      // Without its colon.
      this.#out.append(jsonKey, 0, jsonKey.length - 1)
    }
    this.endList()
  }

  scalar(value: boolean | bigint | null): void {
    this.#startValue()
    this.#out.ascii(String(value))
  }

  startList(): void {
    this.#open(openList)
  }

  endList(): void {
    this.#close(closeList)
  }

  startObject(): void {
    this.#open(openObject)
  }

  member(name: string): void {
    this.#startMember(name)
    this.#out.text(`${JSON.stringify(name)}:`)
    this.#needsComma = false
  }

  members(bytes: Buffer, start: number, withNulls: boolean): void {
    let at = firstCell(start, this.#columns.length)
    for (const [index, column] of this.#columns.entries()) {
      const missing = isNull(bytes, start, index)
      if (missing && !withNulls) continue
      this.#startMember(column.name)
      this.#out.append(column.jsonKey)
      if (missing) this.#out.ascii('null')
      else at = writeJsonCell(this.#out, column, bytes, at)
    }
  }

  /** Of members that share a name, the last stays. */
  endObject(): void {
    const out = this.#out
    const members = this.#members ?? []
    const lastOf = new Map(members.map((member, index) => [member.name, index]))
    if (lastOf.size < members.length) {
      // Now each member ends one byte before the next would start.
      out.byte(comma)
      const whole = out.take()
      for (const index of lastOf.values()) {
        out.byte(out.length === 0 ? openObject : comma)
        out.append(whole, members[index]?.start, (members[index + 1]?.start ?? whole.length) - 1)
      }
    }
    this.#close(closeObject)
  }

  #startValue(): void {
    if (this.#needsComma) this.#out.byte(comma)
    this.#needsComma = true
  }

  #startMember(name: string): void {
    this.#startValue()
    this.#members ??= []
    this.#members.push({name, start: this.#out.length})
  }

  #open(mark: number): void {
    this.#startValue()
    this.#out.byte(mark)
    this.#needsComma = false
  }

  #close(mark: number): void {
    this.#out.byte(mark)
    this.#needsComma = true
  }
}

/** Of columns that share a name, an object holds the last. Marks the others, if there are any. */
function hiddenColumns(columns: Column[]): boolean[] | undefined {
  let hidden: boolean[] | undefined
  for (let index = 0; index < columns.length; index++)
    for (let later = index + 1; later < columns.length; later++) {
      if (columns[index]?.name !== columns[later]?.name) continue
      hidden ??= []
      hidden[index] = true
    }
  return hidden
}
