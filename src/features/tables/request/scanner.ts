import type {HttpError} from '../../../base/errors/http-error.js'
import {type Field, invalidQuery, limits} from './syntax.js'

const counted = {
  embeds: 'embeds',
  selectItems: 'items in "select"',
  terms: 'filters, search words and order terms',
  listValues: 'values in lists',
}

/** What one request has used of its limits. */
export class Tally {
  readonly #used = {embeds: 0, selectItems: 0, terms: 0, listValues: 0}

  add(what: keyof typeof counted): void {
    if (++this.#used[what] > limits[what])
      throw invalidQuery(`A request may have at most ${limits[what]} ${counted[what]}`)
  }
}

const plainName = /(?:[^.,:()!"*-]|-(?!>))+/y
const index = /-?\d{1,9}(?=->|[.,:)]|$)/y

/** Reads the text of one parameter from left to right. */
export class Scanner {
  readonly tally: Tally
  at = 0
  readonly #text: string
  readonly #where: string

  constructor(text: string, where: string, tally: Tally) {
    this.#text = text
    this.#where = where.slice(0, limits.nameLength)
    this.tally = tally
  }

  get isAtEnd(): boolean {
    return this.at >= this.#text.length
  }

  sees(mark: string): boolean {
    return this.#text.startsWith(mark, this.at)
  }

  take(mark: string): boolean {
    const isThere = this.sees(mark)
    if (isThere) this.at += mark.length
    return isThere
  }

  /** `pattern` must be sticky. */
  match(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.at
    const found = pattern.exec(this.#text)?.[0]
    this.at += found?.length ?? 0
    return found
  }

  skipSpaces(): void {
    this.match(/\s*/y)
  }

  expect(mark: string): void {
    if (!this.take(mark)) throw this.lacks(`"${mark}"`)
  }

  expectEnd(): void {
    if (!this.isAtEnd) throw this.lacks('no more')
  }

  lacks(what: string): HttpError {
    return invalidQuery(`The parameter "${this.#where}" is malformed: expected ${what} at character ${this.at + 1}`)
  }

  rest(): string {
    const rest = this.#text.slice(this.at)
    this.at = this.#text.length
    return rest
  }

  /** Text in double quotes, where a backslash escapes. Undefined, with nothing taken, if there is none. */
  quoted(): string | undefined {
    return this.match(/"(?:[^"\\]|\\.)*"/sy)
      ?.slice(1, -1)
      .replace(/\\(.)/gs, '$1')
  }

  name(): string {
    this.skipSpaces()
    const name = this.quoted() ?? this.match(plainName)?.trim()
    if (!name) throw this.lacks('a name')
    if (name.length > limits.nameLength) throw this.lacks(`a name of at most ${limits.nameLength} characters`)
    this.skipSpaces()
    return name
  }

  /** The JSON path, if any, after a name that has been read. */
  field(name: string): Field {
    const field: Field = {name, path: [], asText: false}
    while (!field.asText && this.take('->')) {
      field.asText = this.take('>')
      if (field.path.length === limits.pathSteps)
        throw invalidQuery(`A JSON path may have at most ${limits.pathSteps} steps`)
      const digits = this.match(index)
      field.path.push(digits === undefined ? this.name() : Number(digits))
    }
    return field
  }

  /** One or more, with commas between. */
  list<Item>(read: () => Item): Item[] {
    const items = [read()]
    for (this.skipSpaces(); this.take(','); this.skipSpaces()) items.push(read())
    return items
  }
}
