import {internalError} from '../../base/errors/http-error.js'
import type {ByteBuffer} from '../wire/byte-buffer.js'
import type {Column} from '../wire/columns.js'
import {firstCell, isNull} from '../wire/rows.js'
import {writeCsvCell, writeCsvText} from './csv-cells.js'
import type {Encoder} from './encoder.js'

const comma = 0x2c
const lineEnd = '\r\n'

function notRows(): never {
  throw internalError('Only a list of rows can be written as CSV')
}

/** RFC 4180: a header, and then a line for each row. */
export class CsvEncoder implements Encoder {
  readonly #out: ByteBuffer
  #columns: Column[] | undefined = undefined
  #hasHeader = false
  /** It is thrown later, since the start of a result set must not fail. */
  #hasOtherColumns = false

  constructor(out: ByteBuffer) {
    this.#out = out
  }

  startSet(columns: Column[]): void {
    const before = this.#columns ?? columns
    if (before.length !== columns.length || before.some(({name}, index) => name !== columns[index]?.name))
      this.#hasOtherColumns = true
    this.#columns = columns
  }

  cell(bytes: Buffer, start: number): void {
    this.tuple(bytes, start)
  }

  record(bytes: Buffer, start: number): void {
    this.tuple(bytes, start)
  }

  tuple(bytes: Buffer, start: number): void {
    this.names()
    const out = this.#out
    const columns = this.#columns as Column[]
    let at = firstCell(start, columns.length)
    for (let index = 0; index < columns.length; index++) {
      if (index > 0) out.byte(comma)
      if (!isNull(bytes, start, index)) at = writeCsvCell(out, columns[index] as Column, bytes, at)
      // Readers skip a blank line.
      else if (columns.length === 1) out.ascii('""')
    }
    out.ascii(lineEnd)
  }

  names(): void {
    if (this.#hasOtherColumns)
      throw internalError('The result does not fit "return: csv": its result sets have different columns')
    if (this.#hasHeader || !this.#columns) return
    this.#hasHeader = true
    for (const [index, {name}] of this.#columns.entries()) {
      if (index > 0) this.#out.byte(comma)
      writeCsvText(this.#out, name)
    }
    this.#out.ascii(lineEnd)
  }

  startList(): void {}

  endList(): void {
    this.names()
  }

  readonly scalar = notRows
  readonly startObject = notRows
  readonly member = notRows
  readonly members = notRows
  readonly endObject = notRows
}
