/** Writes packed rows as JSON, with each value as it would be in a column of its own. */

import type {ByteBuffer} from '../wire/byte-buffer.js'
import {writeDecimal} from './cells.js'
import {isRealDay} from './formatted-cells.js'
import {writeString} from './json-cells.js'
import {isJson} from './json-check.js'
import {type Layout, Mark, type Part} from './layout.js'
import {realText} from './reals.js'

const [quote, comma, zero, one, openList, closeList, openObject, closeObject] = [
  0x22, 0x2c, 0x30, 0x31, 0x5b, 0x5d, 0x7b, 0x7d,
]

const [rowMark, endMark, noneMark] = [Mark.row, Mark.end, Mark.none].map(mark => mark.charCodeAt(0)) as [
  number,
  number,
  number,
]

/** Whether an embed that has no row is written as null. */
const isNullWhenEmpty = ({kind, parts: [only]}: Part): boolean =>
  kind === 'value' && only ? isNullWhenEmpty(only) : kind !== 'many'

/** Turns a 0 or a 1 that was written from `start` on into a boolean. A TINYINT(1) can hold other numbers too. */
export function rewriteAsBoolean(out: ByteBuffer, start: number): void {
  const digit = out.bytes[start]
  if (out.length !== start + 1 || (digit !== zero && digit !== one)) return
  out.length = start
  out.ascii(digit === one ? 'true' : 'false')
}

export class PackedReader {
  readonly #out: ByteBuffer
  readonly #layout: Layout
  readonly #bytes: Buffer
  readonly #end: number
  #at: number

  constructor(out: ByteBuffer, layout: Layout, bytes: Buffer, start: number, end: number) {
    this.#out = out
    this.#layout = layout
    this.#bytes = bytes
    this.#at = start
    this.#end = end
  }

  /** Writes the whole cell, and gives false if that is a null. */
  writeCell(part: Part): boolean {
    const hasValue = this.#writeEmbed(part)
    if (this.#at < this.#end) throw malformed()
    return hasValue
  }

  #writeEmbed(part: Part): boolean {
    const out = this.#out
    if (!this.#take(rowMark)) {
      // An offset past the last row leaves an empty token.
      if (this.#at < this.#end && this.#bytes[this.#at] === comma) this.#at++
      const isNull = isNullWhenEmpty(part)
      out.ascii(isNull ? 'null' : '[]')
      return !isNull
    }
    if (part.kind === 'value') {
      const hasValue = this.#writePart(part.parts[0] as Part)
      this.#expect(endMark)
      return hasValue
    }
    if (part.kind === 'one') this.#writeRow(part.parts)
    else {
      let mark = openList
      do {
        out.byte(mark)
        mark = comma
        this.#writeRow(part.parts)
      } while (this.#take(rowMark))
      out.byte(closeList)
    }
    return true
  }

  #writeRow(parts: Part[]): void {
    const out = this.#out
    const opening = out.length
    for (const part of parts) {
      const before = out.length
      out.byte(before === opening ? openObject : comma)
      out.append(part.key)
      if (!this.#writePart(part) && this.#layout.omitsNulls) out.length = before
    }
    this.#expect(endMark)
    if (out.length === opening) out.byte(openObject)
    out.byte(closeObject)
  }

  #writePart(part: Part): boolean {
    if (part.parts.length > 0) {
      const hasValue = this.#writeEmbed(part)
      this.#expect(endMark)
      return hasValue
    }
    const isNull = this.#take(noneMark)
    if (isNull) this.#out.ascii('null')
    else this.#writeValue(part)
    return !isNull
  }

  #writeValue({kind, decimals}: Part): void {
    const out = this.#out
    const bytes = this.#bytes
    let start = this.#at
    let end = start
    if (kind === 'text' || kind === 'json') {
      let length = 0
      for (; start < this.#end && bytes[start] !== comma; start++)
        length = length * 10 + (bytes[start] as number) - zero
      end = ++start + length
    } else while (end < this.#end && bytes[end] !== comma) end++
    if (end >= this.#end || bytes[end] !== comma) throw malformed()
    this.#at = end + 1

    if (kind === 'integer' || kind === 'decimal' || kind === 'bool') {
      const opening = out.length
      writeDecimal(out, bytes, start, end)
      if (kind === 'bool') rewriteAsBoolean(out, opening)
    } else if (kind === 'float' || kind === 'double')
      out.ascii(realText(Number(bytes.toString('latin1', start, end)), decimals, kind === 'float'))
    else if (kind === 'json' && isJson(bytes.subarray(start, end))) out.append(bytes, start, end)
    else if (kind === 'binary' || kind === 'datetime') {
      const text = bytes.toString('latin1', start, end)
      out.byte(quote)
      out.text(kind === 'binary' ? Buffer.from(text, 'hex').toString('base64') : isoTime(text, this.#layout.zone))
      out.byte(quote)
    } else writeString(out, bytes, start, end)
  }

  /** Takes the mark, and its comma. No value starts with one: hexadecimal digits come in upper case. */
  #take(mark: number): boolean {
    if (this.#at >= this.#end || this.#bytes[this.#at] !== mark) return false
    this.#at += 2
    return true
  }

  #expect(mark: number): void {
    if (!this.#take(mark)) throw malformed()
  }
}

const malformed = (): Error => new Error('A packed row is malformed')

function isoTime(text: string, zone: string): string {
  const isReal = isRealDay(Number(text.slice(0, 4)), Number(text.slice(5, 7)), Number(text.slice(8, 10)))
  return isReal ? `${text.replace(' ', 'T')}${zone}` : text
}
