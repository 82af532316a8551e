import type {Part} from '../encoding/layout.js'
import {RowCursor, writeMembers} from '../encoding/members.js'
import type {ByteBuffer} from '../wire/byte-buffer.js'
import type {Column} from '../wire/columns.js'
import type {Shaper} from './shaper.js'
import {changedColumn, type Tree} from './tree-layout.js'

const [comma, openList, closeList, closeObject] = [0x2c, 0x5b, 0x5d, 0x7d]
const cursor = new RowCursor()

class Key {
  readonly #bytes: number[] = []

  equals(bytes: Buffer, start: number, end: number): boolean {
    if (this.#bytes.length !== end - start) return false
    for (let at = start; at < end; at++) if (this.#bytes[at - start] !== bytes[at]) return false
    return true
  }

  set(bytes: Buffer, start: number, end: number): void {
    this.#bytes.length = end - start
    for (let at = start; at < end; at++) this.#bytes[at - start] = bytes[at] as number
  }
}

/** A tree with `joinKeyCells`: an object for each run of rows that share a key. */
export class JoinedTreeShaper implements Shaper {
  readonly #out: ByteBuffer
  readonly #tree: Tree
  readonly #ownParts: Part[]
  readonly #joined: Part
  #columns: Column[] | undefined = undefined
  readonly #objectKey = new Key()
  readonly #firstJoinedKey = new Key()
  #objectCount = 0
  #joinedCount = 0
  #total = ''

  constructor(out: ByteBuffer, tree: Tree) {
    this.#out = out
    this.#tree = tree
    this.#ownParts = tree.parts.slice(0, -1)
    this.#joined = tree.parts.at(-1) as Part
  }

  get out(): string {
    return this.#total ? `${this.#objectCount}/${this.#total}` : String(this.#objectCount)
  }

  startSet(columns: Column[]): void {
    this.#columns = this.#tree.format(columns)
    this.#out.byte(openList)
  }

  row(bytes: Buffer, start: number): void {
    const columns = this.#columns
    if (!columns) return
    const out = this.#out
    const {layout} = this.#tree
    const keyStart = cursor.open(columns, bytes, start).at
    cursor.skip(layout.joinKeyCells?.own ?? 0)
    const keyEnd = cursor.at
    const hasJoinedRow = !cursor.isAtNull
    cursor.skip(1)
    const joinedKeyStart = cursor.at
    cursor.skip(layout.joinKeyCells?.joined ?? 0)
    if (this.#objectCount > 0 && this.#objectKey.equals(bytes, keyStart, keyEnd)) {
      // Two objects share a key, so it is no longer unique, and they would be taken for one.
      if (this.#firstJoinedKey.equals(bytes, joinedKeyStart, cursor.at)) this.#columns = undefined
    } else {
      this.#objectKey.set(bytes, keyStart, keyEnd)
      this.#firstJoinedKey.set(bytes, joinedKeyStart, cursor.at)
      const {index, at} = cursor
      this.#openObject()
      cursor.index = index
      cursor.at = at
    }
    if (!hasJoinedRow) return
    if (this.#joinedCount++ > 0) out.byte(comma)
    writeMembers(out, layout, this.#joined.parts, cursor)
    out.byte(closeObject)
  }

  finish(): boolean {
    if (!this.#columns) throw changedColumn()
    if (this.#objectCount > 0) this.#out.ascii(']}')
    this.#out.byte(closeList)
    return true
  }

  #openObject(): void {
    const out = this.#out
    const {layout} = this.#tree
    if (this.#objectCount++ > 0) out.ascii(']},')
    this.#joinedCount = 0
    cursor.skip(this.#joined.parts.length)
    if (writeMembers(out, layout, this.#ownParts, cursor)) out.byte(comma)
    out.append(this.#joined.key)
    out.byte(openList)
    if (layout.hasTotal) this.#total ||= cursor.text()
  }
}
