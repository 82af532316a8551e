import {type HttpError, internalError} from '../../base/errors/http-error.js'
import {firstCell, isNull, writeCell} from '../encoding/cells.js'
import type {ByteBuffer} from '../wire/byte-buffer.js'
import type {Column} from '../wire/columns.js'

const [comma, openList, closeList, openObject, closeObject] = [0x2c, 0x5b, 0x5d, 0x7b, 0x7d]
const noColumns: Column[] = []

export function shapeMismatch(shape: string, problem: string): HttpError {
  return internalError(`The result does not fit "return: ${shape}": ${problem}`)
}

/** Turns one statement's rows into a reply body in `out`. A result that does not fit throws an HttpError. */
export abstract class Shaper {
  /** The media type that the result itself names. */
  type: string | undefined = undefined
  protected readonly out: ByteBuffer
  protected columns = noColumns
  protected rowCount = 0

  constructor(out: ByteBuffer) {
    this.out = out
  }

  startSet(columns: Column[]): void {
    this.columns = columns
  }

  abstract row(bytes: Buffer, start: number): void

  /** Completes the body, and says whether there is one. */
  abstract finish(): boolean

  /** Opens a list before its first entry, and puts a comma before the others. */
  protected startEntry(): void {
    this.out.byte(this.rowCount++ === 0 ? openList : comma)
  }

  protected endList(): void {
    this.out.ascii(this.rowCount === 0 ? '[]' : ']')
  }

  protected writeValue(bytes: Buffer, start: number): void {
    if (isNull(bytes, start, 0)) this.out.ascii('null')
    else writeCell(this.out, this.columns[0] as Column, bytes, firstCell(start, this.columns.length))
  }

  protected writeList(bytes: Buffer, start: number): void {
    const {out, columns} = this
    let at = firstCell(start, columns.length)
    for (let index = 0; index < columns.length; index++) {
      out.byte(index === 0 ? openList : comma)
      if (isNull(bytes, start, index)) out.ascii('null')
      else at = writeCell(out, columns[index] as Column, bytes, at)
    }
    out.byte(closeList)
  }

  protected writeNames(): void {
    const {out, columns} = this
    for (let index = 0; index < columns.length; index++) {
      const {key} = columns[index] as Column
      out.byte(index === 0 ? openList : comma)
      // Without its colon.
      out.append(key, 0, key.length - 1)
    }
    out.byte(closeList)
  }

  /** `hidden` is from `hiddenColumns`. */
  protected writeObject(bytes: Buffer, start: number, hidden: boolean[] | undefined, withNulls: boolean): void {
    const {out, columns} = this
    const opening = out.length
    let at = firstCell(start, columns.length)
    for (let index = 0; index < columns.length; index++) {
      const column = columns[index] as Column
      const missing = isNull(bytes, start, index)
      if (missing && !withNulls) continue
      const before = out.length
      out.byte(before === opening ? openObject : comma)
      out.append(column.key)
      if (missing) out.ascii('null')
      else at = writeCell(out, column, bytes, at)
      if (hidden?.[index]) out.length = before
    }
    if (out.length === opening) out.byte(openObject)
    out.byte(closeObject)
  }
}

/** Of columns that share a name, an object holds the last. Marks the others, if there are any. */
export function hiddenColumns(columns: Column[]): boolean[] | undefined {
  let hidden: boolean[] | undefined
  for (let index = 0; index < columns.length; index++)
    for (let later = index + 1; later < columns.length; later++) {
      if (columns[index]?.name !== columns[later]?.name) continue
      hidden ??= []
      hidden[index] = true
    }
  return hidden
}
