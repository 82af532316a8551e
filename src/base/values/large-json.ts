/**
 * Parses JSON of any size without holding up the thread. It only finds where the text can be cut: each piece goes
 * through `parseJson`, which checks the grammar.
 */
import {HttpError} from '../errors/http-error.js'
import {malformedJson, maxJsonDepth, nestedTooDeeply, parseJson, parseNumber, parseScaledNumber} from './json.js'
import type {Work} from './slices.js'
import {type Dict, isDict, setOwn, type Value} from './value.js'

/** So much is parsed at once. */
export const pieceBytes = 32 << 10

/** V8 keeps an object with more members as a hash table, which is far slower to walk. */
const cheapMembers = 1000
const costlyMemberWeight = 4
/** A whole number, a boolean or null takes only its slot, in a list or in one of many rows that have the same keys. */
const slotWeight = 1 / 4

const [quote, backslash, comma, colon, openList, closeList, openDict, closeDict] = Buffer.from('"\\,:[]{}')
const isSpace = (byte: number | undefined): boolean => byte === 0x20 || byte === 0x0a || byte === 0x0d || byte === 0x09

/** Bounds the values that are kept. Each takes far more memory than its text, and later steps walk them in one go. */
export class ValueBudget {
  readonly #most: number
  readonly #counted: 'values' | 'objects and lists'
  #spent = 0
  #lastKeys: string[] = []

  constructor(most: number, counted: 'values' | 'objects and lists' = 'values') {
    this.#most = most
    this.#counted = counted
  }

  /** For the value alone. `place` is its position in an object, unless that is shaped like the one before. */
  spendOn(value: Value, place?: number): void {
    if (this.#counted === 'values') this.#spent += weightOf(value, place)
    else if (Array.isArray(value) || isDict(value)) this.#spent++
    if (this.#spent > this.#most)
      throw new HttpError(
        'too-large',
        `The JSON holds more than ${this.#most} ${this.#counted}; see http-max-json-values`,
      )
  }

  spendInside(value: Value): void {
    const isList = Array.isArray(value)
    if (!isList && !isDict(value)) return
    const hasPlaces = !isList && !this.#repeatsKeys(value)
    let place = 0
    for (const item of isList ? value : Object.values(value)) {
      this.spendOn(item, hasPlaces ? place++ : undefined)
      this.spendInside(item)
    }
  }

  #repeatsKeys(dict: Dict): boolean {
    const [last, keys] = [this.#lastKeys, Object.keys(dict)]
    this.#lastKeys = keys
    return keys.length < cheapMembers && keys.length === last.length && keys.every((key, at) => key === last[at])
  }
}

function weightOf(value: Value, place: number | undefined): number {
  if (place !== undefined) return place < cheapMembers ? 1 : costlyMemberWeight
  return value === null || typeof value === 'boolean' || Number.isSafeInteger(value) ? slotWeight : 1
}

/** For what a server or a program of the operator's choice answers: only as much as keeps its memory in proportion. */
export function answerBudget(bytes: number, maxValues: number): ValueBudget {
  return new ValueBudget(Math.max(maxValues, Math.floor(bytes / 16)), 'objects and lists')
}

export interface JsonLimits {
  budget?: ValueBudget | undefined
  /** Only these members of an outermost object are kept. The rest of the text is checked, and dropped. */
  members?: Names | undefined
  /** As for `parseJson`. */
  keepsScale?: boolean | undefined
}

type Names = Pick<ReadonlySet<string>, 'has'>
type Keep = 'all' | 'nothing' | Names

class Reader {
  readonly #bytes: Buffer
  readonly #budget: ValueBudget | undefined
  readonly #keepsScale: boolean
  #at = 0

  constructor(bytes: Buffer, budget: ValueBudget | undefined, keepsScale = false) {
    this.#keepsScale = keepsScale
    this.#bytes = bytes
    this.#budget = budget
  }

  *document(keep: Keep): Work<Value> {
    const value = yield* this.#value(0, keep)
    if (this.#at < this.#bytes.length) throw malformedJson(this.#at)
    return value
  }

  /** With the white space around it. */
  *#value(depth: number, keep: Keep): Work<Value> {
    yield* this.#skip(isSpace)
    const first = this.#bytes[this.#at]
    const isContainer = first === openList || first === openDict
    const value = yield* isContainer
      ? this.#container(depth + 1, keep)
      : first === quote
        ? this.#text(keep)
        : this.#word()
    yield* this.#skip(isSpace)
    return value
  }

  *#skip(isSkipped: (byte: number | undefined) => boolean): Work<void> {
    while (!this.#skipPiece(isSkipped)) yield
  }

  #skipPiece(isSkipped: (byte: number | undefined) => boolean): boolean {
    for (const end = this.#at + pieceBytes; this.#at < end; this.#at++)
      if (!isSkipped(this.#bytes[this.#at])) return true
    return false
  }

  /** A number, true, false or null. */
  *#word(): Work<Value> {
    const start = this.#at
    yield* this.#skip(
      byte => byte !== undefined && byte > 0x20 && byte !== comma && byte !== closeList && byte !== closeDict,
    )
    const word = this.#bytes.toString('latin1', start, this.#at)
    if (/^(true|false|null)$/.test(word)) return JSON.parse(word)
    if (!/^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?$/.test(word)) throw malformedJson(start)
    return this.#keepsScale ? parseScaledNumber(word) : parseNumber(word)
  }

  *#text(keep: Keep): Work<string> {
    let text = ''
    for (this.#at++; ; yield) {
      const piece = this.#parse('"', this.#endOfTextPiece(), '"') as string
      if (keep === 'all') text += piece
      if (this.#at >= this.#bytes.length) throw malformedJson(this.#at)
      if (this.#bytes[this.#at] === quote) break
    }
    this.#at++
    return text
  }

  /** At the closing quote, or else between two characters and outside any escape. */
  #endOfTextPiece(): number {
    const bytes = this.#bytes
    let at = this.#at
    for (const end = Math.min(at + pieceBytes, bytes.length); at < end && bytes[at] !== quote; )
      at += bytes[at] !== backslash ? 1 : bytes[at + 1] === 0x75 ? 6 : 2
    while (((bytes[at] ?? 0) & 0xc0) === 0x80) at++
    return at
  }

  *#container(depth: number, keep: Keep): Work<Value> {
    if (depth > maxJsonDepth) throw nestedTooDeeply()
    const isList = this.#bytes[this.#at++] === openList
    const close = isList ? closeList : closeDict
    const list: Value[] = []
    const dict: Dict = {}
    let count = 0
    const keeps = (key: string): boolean => keep === 'all' || (keep !== 'nothing' && !isList && keep.has(key))
    const add = (key: string, value: Value): void => {
      this.#budget?.spendOn(value, isList ? undefined : count++)
      if (isList) list.push(value)
      else setOwn(dict, key, value)
    }
    const addWhole = (key: string, value: Value): void => {
      this.#budget?.spendInside(value)
      add(key, value)
    }

    yield* this.#skip(isSpace)
    for (let hasMore = this.#bytes[this.#at] !== close; hasMore; yield) {
      yield* this.#skip(isSpace)
      const end = this.#endOfMembers(depth)
      if (end === this.#at) throw malformedJson(end)
      if (end === undefined) {
        const key = isList ? '' : yield* this.#key()
        const value = yield* this.#value(depth, keeps(key) ? 'all' : 'nothing')
        if (keeps(key)) add(key, value)
      } else if (isList) {
        const items = this.#parse('[', end, ']') as Value[]
        if (keep === 'all') for (const item of items) addWhole('', item)
      } else {
        const members = this.#parse('{', end, '}') as Dict
        const keys = keep === 'nothing' ? [] : Object.keys(members).filter(keeps)
        for (const key of keys) addWhole(key, members[key] ?? null)
      }
      hasMore = this.#bytes[this.#at] === comma
      if (hasMore) this.#at++
    }
    if (this.#bytes[this.#at] !== close) throw malformedJson(this.#at)
    this.#at++
    return isList ? list : dict
  }

  *#key(): Work<string> {
    if (this.#bytes[this.#at] !== quote) throw malformedJson(this.#at)
    const key = yield* this.#text('all')
    yield* this.#skip(isSpace)
    if (this.#bytes[this.#at] !== colon) throw malformedJson(this.#at)
    this.#at++
    return key
  }

  /** The end of as many whole members as fit a piece. Undefined if not even one does. */
  #endOfMembers(outerDepth: number): number | undefined {
    const bytes = this.#bytes
    const end = Math.min(this.#at + pieceBytes, bytes.length)
    let lastComma: number | undefined
    let depth = outerDepth
    let inText = false
    for (let at = this.#at; at < end; at++) {
      const byte = bytes[at]
      if (byte === quote) inText = !inText
      else if (inText) at += byte === backslash ? 1 : 0
      else if (byte === comma) lastComma = depth === outerDepth ? at : lastComma
      else if (byte === closeList || byte === closeDict) {
        if (depth-- === outerDepth) return at
      } else if ((byte === openList || byte === openDict) && ++depth > maxJsonDepth) throw nestedTooDeeply()
    }
    return lastComma
  }

  #parse(open: string, end: number, close: string): Value {
    const start = this.#at
    this.#at = end
    return parseJson(open + this.#bytes.toString('utf8', start, end) + close, start - open.length, this.#keepsScale)
  }
}

/** As `parseJson`. Bytes that are not UTF-8 become U+FFFD. Throws 413 if the budget runs out. */
export function* readJson(source: Buffer | string, {budget, members, keepsScale}: JsonLimits = {}): Work<Value> {
  if (source.length > pieceBytes) {
    const bytes = typeof source === 'string' ? yield* encode(source) : source
    return yield* new Reader(bytes, budget, keepsScale).document(members ?? 'all')
  }
  const value = parseJson(source.toString(), 0, keepsScale)
  budget?.spendInside(value)
  return value
}

function* encode(text: string): Work<Buffer> {
  const pieces: Buffer[] = []
  for (let at = 0; at < text.length; yield) {
    let end = at + pieceBytes
    // Not between the halves of a surrogate pair.
    if ((text.charCodeAt(end) & 0xfc00) === 0xdc00) end++
    // A lone half is written as its escape, since UTF-8 has no bytes for it.
    const piece = text.slice(at, end).replace(/\p{Cs}/gu, half => `\\u${half.charCodeAt(0).toString(16)}`)
    pieces.push(Buffer.from(piece))
    at = end
  }
  return Buffer.concat(pieces)
}
