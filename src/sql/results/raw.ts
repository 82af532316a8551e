import {notFound} from '../../base/errors/http-error.js'
import {writeJsonCell} from '../encoding/json-cells.js'
import {isJson} from '../encoding/json-check.js'
import type {ByteBuffer} from '../wire/byte-buffer.js'
import {type Column, noColumns} from '../wire/columns.js'
import {afterLength, afterString} from '../wire/packets.js'
import {firstCell, isNull} from '../wire/rows.js'
import {type Shaper, shapeMismatch} from './shaper.js'

const isBytes = ({kind}: Column): boolean => kind === 'string'

/** `return: binary` and `json`: the first cell is the body, so there is no encoder. A number or a time goes as JSON. */
export class RawShaper implements Shaper {
  type: string | undefined = undefined
  readonly #out: ByteBuffer
  readonly #isJson: boolean
  #columns = noColumns
  #rowCount = 0
  #found = false

  constructor(out: ByteBuffer, isJson: boolean) {
    this.#out = out
    this.#isJson = isJson
  }

  startSet(columns: Column[]): void {
    this.#columns = columns
  }

  row(bytes: Buffer, start: number): void {
    if (this.#rowCount++ > 0) return
    const out = this.#out
    const [first, second] = this.#columns as [Column, Column?]
    this.#found = this.#isJson || !isNull(bytes, start, 0)
    if (isNull(bytes, start, 0)) {
      out.ascii('null')
      return
    }
    const cell = firstCell(start, this.#columns.length)
    const next = isBytes(first) ? afterString(bytes, cell) : writeJsonCell(out, first, bytes, cell)
    if (isBytes(first)) out.append(bytes, afterLength(bytes, cell), next)
    if (this.#isJson && !isJson(out.bytes.subarray(0, out.length)))
      throw shapeMismatch('json', `the column "${first.name}" does not hold JSON text in UTF-8`)
    if (!this.#isJson && second && isBytes(second) && !isNull(bytes, start, 1))
      this.type = bytes.toString('utf8', afterLength(bytes, next), afterString(bytes, next))
  }

  finish(): boolean {
    if (!this.#found) throw notFound()
    return true
  }
}
