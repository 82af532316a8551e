/** A config's SQL text, cut at its references. */
import {parseTemplate, type Reference} from '../config/refs/template.js'
import {codeOf, countPlaceholders, plausibleRules, quotedSpans} from '../sql/lexer.js'

export interface Slot {
  reference: Reference
  /** Where its `?` stands in the text. */
  at: number
  /** What it is the whole of. `in-element` is one of several in an IN list, or in brackets of its own there. */
  place: 'in-list' | 'in-element' | 'order-term' | 'call-argument' | undefined
}

export interface SqlTemplate {
  /** With a `?` for each slot. */
  sql: string
  slots: Slot[]
  /** References inside SQL quotes, which cannot be bound. */
  quoted: Reference[]
}

export function parseSqlTemplate(written: string): SqlTemplate {
  const parts = parseTemplate(written)
  const text = parts.map(part => (typeof part === 'string' ? part : '?')).join('')
  // Of two ways to read it, the one that its author meant binds the references.
  const rule = plausibleRules(text).reduce((a, b) => (countPlaceholders(text, b) > countPlaceholders(text, a) ? b : a))
  const spans = quotedSpans(text, rule)
  const code = codeOf(text, rule)
  const template: SqlTemplate = {sql: '', slots: [], quoted: []}
  for (const part of parts) {
    const at = template.sql.length
    const span = spans.find(({start, end}) => start <= at && at < end)
    template.sql += typeof part === 'string' ? part : span ? ' ' : '?'
    if (typeof part === 'string') continue
    if (!span) template.slots.push({reference: part, at, place: placeAt(code, at)})
    else if (span.kind !== 'comment') template.quoted.push(part)
  }
  return template
}

/** Splits the code before a position at the bracket that is open there. Brackets that are closed lose their content. */
function splitAtOpenBracket(code: string): {outside: string | undefined; inside: string} {
  let inside = ''
  for (let at = code.length - 1, depth = 0; at >= 0; at--) {
    if (code[at] === '(' && depth-- === 0) return {outside: code.slice(0, at), inside}
    if (depth === 0) inside = code[at] + inside
    if (code[at] === ')') depth++
  }
  return {outside: undefined, inside}
}

function placeAt(code: string, at: number): Slot['place'] {
  const {outside, inside} = splitAtOpenBracket(code.slice(0, at))
  const after = code.slice(at + 1)
  const endsTerm = /^\s*([,);]|(LIMIT|OFFSET|FETCH|FOR|LOCK|INTO|RETURNING|SEPARATOR|ROWS|RANGE)\b|$)/i.test(after)
  if (endsTerm && /\bORDER\s+BY(\s|\s((?!\bLIMIT\b).)*,)\s*$/is.test(inside)) return 'order-term'
  if (outside === undefined || !/(^|,)\s*$/.test(inside) || !/^\s*[,)]/.test(after)) return undefined
  if (/^\s*CALL\b[^(]*$/i.test(outside)) return 'call-argument'
  if (/^\s*(SELECT|WITH|VALUES)\b/i.test(inside)) return undefined
  const isAlone = !inside.trim() && /^\s*\)/.test(after)
  if (isAlone && /\bIN\s*$/i.test(outside)) return 'in-list'
  return (isAlone ? /\bIN[\s(]*$/i : /\bIN\s*$/i).test(outside) ? 'in-element' : undefined
}
