import {notFound} from '../../base/errors/http-error.js'
import {firstCell, isNull, writeCell} from '../encoding/cells.js'
import type {ByteBuffer} from '../wire/byte-buffer.js'
import type {Column} from '../wire/columns.js'
import {hiddenColumns, Shaper, shapeMismatch} from './shaper.js'

/** `return: fields`: one object from several result sets. */
export class FieldsShaper extends Shaper {
  readonly #fields: string[]
  /** Where each member of the object starts in `out`, at the brace or comma before it. */
  readonly #members: {name: string; start: number}[] = []
  #set = -1
  #hidden: boolean[] | undefined
  #inList = false
  #anyRow = false

  constructor(out: ByteBuffer, fields: string[]) {
    super(out)
    this.#fields = fields
  }

  override startSet(columns: Column[]): void {
    this.#closeList()
    super.startSet(columns)
    this.#hidden = hiddenColumns(columns)
    this.#set++
    this.rowCount = 0
  }

  row(bytes: Buffer, start: number): void {
    const field = this.#fields[this.#set]
    if (field === undefined) throw shapeMismatch('fields', `result set ${this.#set + 1} has no name`)
    this.#anyRow = true
    if (field.startsWith('*')) {
      if (this.rowCount++ > 0) throw shapeMismatch('fields', `"${field}" has more than one row`)
      if (field === '*') this.#merge(bytes, start)
      else {
        this.#startMember(field.slice(1))
        this.writeObject(bytes, start, this.#hidden, false)
      }
      return
    }
    if (!this.#inList) this.#startMember(field)
    this.#inList = true
    this.startEntry()
    if (this.columns.length === 1) this.writeValue(bytes, start)
    else this.writeObject(bytes, start, this.#hidden, false)
  }

  finish(): boolean {
    if (!this.#anyRow) throw notFound()
    this.#closeList()
    this.#dropRepeatedMembers()
    this.out.ascii(this.#members.length === 0 ? '{}' : '}')
    return true
  }

  #merge(bytes: Buffer, start: number): void {
    let at = firstCell(start, this.columns.length)
    for (const [index, column] of this.columns.entries()) {
      if (isNull(bytes, start, index)) continue
      this.#startMember(column.name, column.key)
      at = writeCell(this.out, column, bytes, at)
    }
  }

  #startMember(name: string, key: Buffer = Buffer.from(`${JSON.stringify(name)}:`)): void {
    this.#members.push({name, start: this.out.length})
    this.out.ascii(this.#members.length === 1 ? '{' : ',')
    this.out.append(key)
  }

  #closeList(): void {
    if (this.#inList) this.endList()
    this.#inList = false
  }

  /** Of members that share a name, the last stays. */
  #dropRepeatedMembers(): void {
    const {out} = this
    const lastOf = new Map(this.#members.map((member, index) => [member.name, index]))
    if (lastOf.size === this.#members.length) return
    const whole = out.take()
    for (const index of lastOf.values()) {
      out.ascii(out.length === 0 ? '{' : ',')
      out.append(whole, (this.#members[index]?.start ?? 0) + 1, this.#members[index + 1]?.start ?? whole.length)
    }
  }
}
