/** Characters that pass for YAML's own, as they come from web pages, chats and word processors. */

import {type Document, isScalar, type Scalar, visit} from 'yaml'
import type {Severity} from './problems.js'

export interface LookAlike {
  offset: number
  severity: Severity
  message: string
}

const blank = String.raw`(?:(?! )[\p{Zs}\p{Zl}\p{Zp}\p{Cf}\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u034f\u115f\u1160\u2800\u3164\uffa0])`
const quote = '[‘’‚‛“”„‟«»´′″＂＇]'
const colon = '[：︓﹕꞉∶]'
const dash = '[‐‑‒–—−•]'

const anyOf = (...patterns: string[]): RegExp => new RegExp(patterns.join('|'), 'gmu')

// Beside other scripts, and inside prose, such characters are meant.
const atEdge = [`^${blank}(?=${blank}*([ -~]|$))`, `(?<=[ -~]${blank}*)${blank}$`, `${blank}(?=#)`]
const quoted = `^${quote}(?=.*${quote}$)`
const inKey = anyOf(
  ...atEdge,
  quoted,
  `(?<=[:,]|^-)${blank}`,
  String.raw`(?<=\w)(?=\p{Cf})${blank}(?=\w)`,
  `(?<=^[!-~]+)${colon}`,
  `(?<=^[!-~]+)${dash}(?=[!-~]+$)`,
  `^${dash}(?= )`,
)
const inValue = anyOf(...atEdge, `(?<=\n *)${blank}`, quoted)
/** In a value that starts its line, or stands in brackets, and so may be meant as a key or an entry. */
const inLoneValue = anyOf(`(?<=^[!-~]+:|^-|,)${blank}`, `(?<=^[!-~]+)${colon}`, `^${dash}(?= )`)
const nearFault = anyOf(
  String.raw`(?<=^ *|[-:,'"|>[\]{}] *|[!&*][\w-]+)${blank}`,
  `${blank}(?= *($|#))`,
  `(?<=^[ -]*[!-~]+)${colon}`,
  `(?<=^ *|[:,-] +|[[{])${quote}`,
  `${quote}(?= *$|[:,\\]}])`,
  `(?<=^ *)${dash}`,
)

const names: Record<string, string> = {
  '\u00a0': 'a no-break space',
  '\u00ad': 'a soft hyphen',
  '\u200b': 'a zero-width space',
  '\u202f': 'a narrow no-break space',
  '\u3000': 'an ideographic space',
  '\ufeff': 'a byte-order mark',
}

const kinds: [pattern: RegExp, name: string, mend: string][] = [
  [/\p{Zs}/u, 'a special space', 'is no space to YAML; type a plain space, or remove it'],
  [anyOf(quote), 'a typographic quote', `is no quote to YAML; type ' or "`],
  [anyOf(colon), 'a look-alike of a colon', 'is no colon to YAML; type ": "'],
  [anyOf(dash), 'a look-alike of a hyphen', 'is no hyphen to YAML; type "-"'],
]

function describe(char: string): string {
  const [, name = 'an invisible character', mend = 'is text to YAML; remove it, or type a plain space'] =
    kinds.find(([pattern]) => char.search(pattern) === 0) ?? []
  const code = (char.codePointAt(0) ?? 0).toString(16).toUpperCase().padStart(4, '0')
  return `${names[char] ?? name} (U+${code}) ${mend}`
}

/** An access rule that is not read would leave its route open. */
const isAccessRule = (text: string): boolean => /^-? *(allow|deny)\b/.test(text.replace(/[^ -~]/g, ''))

const lineStart = (source: string, offset: number): number => (offset ? source.lastIndexOf('\n', offset - 1) + 1 : 0)

/** The span with the lines before and after it, since the parser may stumble a line early or late. */
function around(source: string, [start, end]: [number, number]): [number, number] {
  const rest = /[^\n]*\n?[^\n]*/y
  rest.lastIndex = Math.min(end, source.length)
  rest.test(source)
  return [lineStart(source, Math.max(0, lineStart(source, start) - 1)), rest.lastIndex]
}

export interface LookAlikes {
  found: LookAlike[]
  /** Whether one of them is the likely cause of the syntax error in this span. */
  explain(span: [number, number]): boolean
}

/** `faults` are the spans of the document's syntax errors. */
export function findLookAlikes(source: string, document: Document, faults: [number, number][]): LookAlikes {
  /** One for each line, by the line's start. */
  const found = new Map<number, LookAlike>()
  const verbatim: [number, number][] = []
  const suspected = faults.map(span => around(source, span))

  function search(pattern: RegExp, start: number, end: number, severity: Severity): void {
    for (const {0: char, index} of source.slice(start, end).matchAll(pattern)) {
      const offset = start + index
      const line = lineStart(source, offset)
      const isText = /(^|[ \t])#/.test(source.slice(line, offset)) || verbatim.some(span => isWithin(offset, span))
      if (!isText && !found.has(line)) found.set(line, {offset, severity, message: describe(char)})
    }
  }

  function searchScalar({type, range}: Scalar, isKey: boolean, inBrackets: boolean): void {
    const [start = 0, end = 0] = range ?? []
    const text = source.slice(start, end)
    if (!/[^\t\n -~]/.test(text)) return
    const severity = isAccessRule(text) ? 'error' : 'flaw'
    // A block's first line is its header.
    if (type !== 'PLAIN') verbatim.push([type?.startsWith('BLOCK') ? start + text.search(/\n|$/) : start, end])
    else if (isKey) search(inKey, start, end, severity)
    else {
      if (inBrackets || /^[ -]*$/.test(source.slice(lineStart(source, start), start)))
        search(inLoneValue, start, end, severity === 'error' ? severity : 'warning')
      search(inValue, start, end, 'warning')
    }
  }

  if (/[^\t\n -~]/.test(source)) {
    visit(document, (key, node, path) => {
      const inBrackets = path.some(outer => 'flow' in outer && outer.flow)
      if (isScalar(node)) searchScalar(node, key === 'key', inBrackets)
    })
    for (const [start, end] of suspected) search(nearFault, start, end, 'error')
  }
  const isCause = ({offset}: LookAlike): boolean => suspected.some(span => isWithin(offset, span))
  return {
    found: [...found.values()].map(one => (isCause(one) ? {...one, severity: 'error'} : one)),
    explain(span) {
      const lines = around(source, span)
      return [...found.values()].some(({offset}) => isWithin(offset, lines))
    },
  }
}

const isWithin = (offset: number, [start, end]: [number, number]): boolean => start <= offset && offset < end
