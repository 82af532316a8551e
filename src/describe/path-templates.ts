/** Turns a route's RE2 pattern into paths such as `/books/{id}`, which is all that OpenAPI can say. */

import {compilePattern} from '../config/refs/pattern.js'

export interface PathVariable {
  /** Unset for a part of the pattern that captures nothing. */
  name?: string | undefined
  /** Unset for a plain `{name}`. */
  pattern?: string
  /** Text that it probably matches. */
  example: string
}

export type PathTemplate = (string | PathVariable)[]

/** Past this, a group of alternatives is one variable. */
const maxTemplates = 32

const token =
  /\\Q.*?(?:\\E|$)|\\[pPx]\{[^}]*\}|\\[pP].|\\x..|\\.|\[\^?\]?(?:\\.|\[:\w+:\]|[^\]])*\]|\{[A-Za-z_][\w-]*\}|\(\?[\w-]+\)|\((?:\?P?<\w+>|\?[\w-]*:)?|(?:[*+?]|\{\d+(?:,\d*)?\})\??|./gsu
const isRepeat = (text: string): boolean => /^([*+?]|\{\d)/.test(text)
const matchesNoText = (text: string): boolean => /^([$^]|\\[AzbB]|\(\?[\w-]+\))$/.test(text)

const likelyCharacters = [...'a1A-_./bcdefghijklmnopqrstuvwxyz023456789BCDEFGHIJKLMNOPQRSTUVWXYZ~+@:,= ']
const trialValues = ['1', '1234567890', 'a', 'Zq', 'a-b_c.d', 'é ~', 'a/b/c.d', '']

/** A pattern with alternatives or optional parts gives several. A lone dot, as in `/report.csv`, becomes `dot`. */
export function pathTemplates(path: string, dot = '.'): PathTemplate[] {
  // A slash that may end a path makes no other path.
  const tokens = path.replace(/(?<=[^^\\])\/\?\$?$/, '').match(token) ?? []
  return new Parser(tokens, dot).alternatives().slice(0, maxTemplates).map(joinNeighbours)
}

/** Paths that the template stands for, as unlike each other as its variables allow. */
export function samplePaths(template: PathTemplate): string[] {
  const choices = template.map(piece => (typeof piece === 'string' ? [piece] : valuesOf(piece)))
  const count = Math.max(1, ...choices.map(values => values.length))
  return Array.from({length: count}, (_, index) => choices.map(values => values[index % values.length]).join(''))
}

function valuesOf({pattern, example}: PathVariable): string[] {
  if (pattern === undefined) return trialValues.filter(value => !value.includes('/'))
  const compiled = compilePattern(pattern, true)
  return [example, ...trialValues.filter(value => compiled.testExact(value))]
}

const exampleOf = (template: PathTemplate = []): string =>
  template.map(piece => (typeof piece === 'string' ? piece : piece.example)).join('')

function joinNeighbours(template: PathTemplate): PathTemplate {
  const joined: PathTemplate = []
  for (const piece of template) {
    const last = joined.at(-1)
    if (typeof piece === 'string' && typeof last === 'string') joined.splice(-1, 1, last + piece)
    else if (typeof piece === 'object' && typeof last === 'object' && !piece.name && !last.name)
      joined.splice(-1, 1, {pattern: `${last.pattern}${piece.pattern}`, example: last.example + piece.example})
    else joined.push(piece)
  }
  return joined
}

class Parser {
  readonly #tokens: string[]
  readonly #dot: string
  #at = 0

  constructor(tokens: string[], dot: string) {
    this.#dot = dot
    this.#tokens = tokens
  }

  alternatives(): PathTemplate[] {
    const templates = this.#sequence()
    while (this.#tokens[this.#at] === '|') {
      this.#at++
      templates.push(...this.#sequence())
    }
    return templates
  }

  #sequence(): PathTemplate[] {
    let templates: PathTemplate[] = [[]]
    while (!['|', ')', undefined].includes(this.#tokens[this.#at])) {
      const endings = this.#repeated(maxTemplates / templates.length)
      templates = templates.flatMap(start => endings.map(ending => [...start, ...ending]))
    }
    return templates
  }

  #repeated(room: number): PathTemplate[] {
    const start = this.#at
    const once = this.#atom()
    const repeat = isRepeat(this.#tokens[this.#at] ?? '') ? (this.#tokens[this.#at++] ?? '') : ''
    const spelledOut = repeat === '' ? once : repeat.startsWith('?') ? [[], ...once] : undefined
    const isClass = /^(\[|\.$|\\[A-Za-z])/.test(this.#tokens[start] ?? '')
    if (spelledOut && spelledOut.length <= room && !(repeat && isClass)) return spelledOut
    const least = Math.max(1, Number(/\d+/.exec(repeat)?.[0] ?? 1))
    return [[{pattern: this.#source(start, this.#at), example: exampleOf(once[0]).repeat(least)}]]
  }

  #atom(): PathTemplate[] {
    const text = this.#tokens[this.#at++] ?? ''
    if (matchesNoText(text)) return [[]]
    if (text.startsWith('(')) return this.#group(/<(\w+)>/.exec(text)?.[1])
    if (/^\{.+\}$/.test(text)) return [[{name: text.slice(1, -1), example: 'a'}]]
    if (text.startsWith('\\Q')) return [[text.slice(2).replace(/\\E$/, '')]]
    if (text === '.') return [[this.#dot]]
    if (!/^(\[|\\\w)/.test(text)) return [[text.replace(/^\\/, '')]]
    const compiled = compilePattern(text)
    return [[{pattern: text, example: likelyCharacters.find(character => compiled.testExact(character)) ?? ''}]]
  }

  #group(name: string | undefined): PathTemplate[] {
    const start = this.#at
    const inner = this.alternatives()
    const pattern = this.#source(start, this.#at++)
    return name ? [[{name, pattern, example: exampleOf(inner[0])}]] : inner
  }

  /** Without the names of groups, which JSON Schema writes in another way. */
  #source(start: number, end: number): string {
    const plain = (text: string): string => (/^\(\?P?</.test(text) ? '(' : /^\{[A-Za-z_]/.test(text) ? '([^/]*)' : text)
    return this.#tokens.slice(start, end).map(plain).join('')
  }
}
