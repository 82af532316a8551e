import {notFound} from '../../base/errors/http-error.js'
import type {StatementDefinition} from '../api.js'
import type {Encoder} from '../encoding/encoder.js'
import type {Column} from '../wire/columns.js'
import {EncodedShaper, shapeMismatch} from './shaper.js'

const isRow = (field: string): boolean => field.startsWith('*')

/** `return: fields`: one object from several result sets. */
export class FieldsShaper extends EncodedShaper {
  readonly #fields: string[]
  readonly #keepsEmpty: boolean
  #set = -1
  #anyRow = false

  constructor(encoder: Encoder, {fields = [], format}: StatementDefinition) {
    super(encoder)
    this.#fields = fields
    this.#keepsEmpty = format?.['empty-fields'] === 'keep'
  }

  override startSet(columns: Column[]): void {
    if (this.#set < 0) this.encoder.startObject()
    this.#nextSet()
    super.startSet(columns)
  }

  row(bytes: Buffer, start: number): void {
    const {encoder} = this
    const field = this.#fields[this.#set]
    if (field === undefined) throw shapeMismatch('fields', `result set ${this.#set + 1} has no name`)
    this.#anyRow = true
    if (isRow(field)) {
      if (this.rowCount++ > 0) throw shapeMismatch('fields', `"${field}" has more than one row`)
      if (field === '*') encoder.members(bytes, start, this.#keepsEmpty)
      else {
        encoder.member(field.slice(1))
        encoder.record(bytes, start, this.#keepsEmpty)
      }
      return
    }
    if (this.rowCount++ === 0) this.#startList(field)
    this.listEntry(bytes, start, this.#keepsEmpty)
  }

  finish(): boolean {
    // Lists that are all empty are an answer, but a row that is missing with all its lists is not.
    if (!this.#anyRow && (!this.#keepsEmpty || this.#set < 0 || this.#fields.some(isRow))) throw notFound()
    // A result set that never came counts as empty.
    while (this.#set < this.#fields.length) this.#nextSet()
    this.encoder.endObject()
    return true
  }

  #startList(field: string): void {
    this.encoder.member(field)
    this.encoder.startList()
  }

  #nextSet(): void {
    const field = this.#set < 0 ? undefined : this.#fields[this.#set]
    if (field !== undefined) this.#endField(field)
    this.#set++
    this.rowCount = 0
  }

  #endField(field: string): void {
    const isEmpty = this.rowCount === 0
    if (isEmpty && !this.#keepsEmpty) return
    if (!isRow(field)) {
      if (isEmpty) this.#startList(field)
      this.encoder.endList()
    } else if (isEmpty && field !== '*') {
      this.encoder.member(field.slice(1))
      this.encoder.scalar(null)
    }
  }
}
