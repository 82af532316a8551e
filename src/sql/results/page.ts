import {cellText} from '../encoding/cells.js'
import type {Encoder} from '../encoding/encoder.js'
import type {Column} from '../wire/columns.js'
import {firstCell, isNull} from '../wire/rows.js'
import {EncodedShaper, shapeMismatch} from './shaper.js'

const needsTotal = 'the rows must be followed by one result set, which holds only the total'

/** `return: page`: a result set of items, and then one with the total. */
export class PageShaper extends EncodedShaper {
  #setCount = 0
  #total: bigint | undefined = undefined

  constructor(encoder: Encoder) {
    super(encoder)
    encoder.startObject()
    encoder.member('items')
    encoder.startList()
  }

  override startSet(columns: Column[]): void {
    if (++this.#setCount === 1) super.startSet(columns)
    else this.columns = columns
  }

  row(bytes: Buffer, start: number): void {
    if (this.#setCount === 1) this.listEntry(bytes, start, true)
    else {
      const isOneValue = this.#total === undefined && this.columns.length === 1 && !isNull(bytes, start, 0)
      const text = isOneValue ? cellText(this.columns[0] as Column, bytes, firstCell(start, 1)) : ''
      if (!/^\d{1,20}$/.test(text)) throw shapeMismatch('page', needsTotal)
      this.#total = BigInt(text)
    }
  }

  finish(): boolean {
    const {encoder} = this
    if (this.#setCount !== 2 || this.#total === undefined) throw shapeMismatch('page', needsTotal)
    encoder.endList()
    encoder.member('total')
    encoder.scalar(this.#total)
    encoder.endObject()
    return true
  }
}
