import {notFound} from '../../base/errors/http-error.js'
import type {Encoder} from '../encoding/encoder.js'
import type {Column} from '../wire/columns.js'
import {EncodedShaper, shapeMismatch} from './shaper.js'

/** `return: fields`: one object from several result sets. */
export class FieldsShaper extends EncodedShaper {
  readonly #fields: string[]
  #set = -1
  #inList = false
  #anyRow = false

  constructor(encoder: Encoder, fields: string[]) {
    super(encoder)
    this.#fields = fields
  }

  override startSet(columns: Column[]): void {
    this.#closeList()
    super.startSet(columns)
    this.#set++
    this.rowCount = 0
  }

  row(bytes: Buffer, start: number): void {
    const {encoder} = this
    const field = this.#fields[this.#set]
    if (field === undefined) throw shapeMismatch('fields', `result set ${this.#set + 1} has no name`)
    if (!this.#anyRow) encoder.startObject()
    this.#anyRow = true
    if (field.startsWith('*')) {
      if (this.rowCount++ > 0) throw shapeMismatch('fields', `"${field}" has more than one row`)
      if (field === '*') encoder.members(bytes, start)
      else {
        encoder.member(field.slice(1))
        encoder.record(bytes, start, false)
      }
      return
    }
    if (!this.#inList) {
      encoder.member(field)
      encoder.startList()
      this.#inList = true
    }
    this.listEntry(bytes, start, false)
  }

  finish(): boolean {
    if (!this.#anyRow) throw notFound()
    this.#closeList()
    this.encoder.endObject()
    return true
  }

  #closeList(): void {
    if (this.#inList) this.encoder.endList()
    this.#inList = false
  }
}
