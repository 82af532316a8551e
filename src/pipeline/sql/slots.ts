/** The places in a config's SQL at which values are bound. */
import type {Reference} from '../../config/refs/template.js'
import {callParameters, type SqlTemplate, type SqlToken} from './template.js'
import {wholeTerms} from './terms.js'

export interface Slot {
  reference: Reference
  /** Where its `?` stands in the text. */
  at: number
  /** What it is the whole of. `in-element` is one of several in an IN list, or in brackets of its own there. */
  place: 'in-list' | 'in-element' | 'order-term' | 'call-argument' | undefined
  /** The functions, or the procedure as `CALL`, in whose brackets it stands, innermost first. */
  within: string[]
}

export interface SlottedSql {
  /** With a `?` for each slot. */
  sql: string
  slots: Slot[]
  /** References inside SQL quotes, which cannot be bound. */
  quoted: Reference[]
}

export function findSlots({text, references, tokens, spans}: SqlTemplate): SlottedSql {
  const terms = wholeTerms(tokens)
  const callArguments = new Set(callParameters(tokens).flatMap(([only, other]) => (other ? [] : only)))
  const slots = tokens.flatMap((token, index): Slot[] => {
    if (!token.reference) return []
    const place = callArguments.has(token)
      ? 'call-argument'
      : terms.get(token)?.clause === 'ORDER BY'
        ? 'order-term'
        : placeInList(tokens, index)
    return [{reference: token.reference, at: token.start, place, within: enclosingNames(tokens, index)}]
  })
  const found: SlottedSql = {sql: text, slots, quoted: []}
  for (const [at, reference] of references) {
    const span = spans.find(({start, end}) => start <= at && at < end)
    if (span) found.sql = `${found.sql.slice(0, at)} ${found.sql.slice(at + 1)}`
    if (span && span.kind !== 'comment') found.quoted.push(reference)
  }
  return found
}

/** The index of the bracket that is open at this one, or -1. */
function openingBefore(tokens: SqlToken[], index: number): number {
  let at = index
  for (let depth = 0; at >= 0 && (tokens[at]?.key !== '(' || depth-- > 0); at--) if (tokens[at]?.key === ')') depth++
  return at
}

function enclosingNames(tokens: SqlToken[], index: number): string[] {
  const names: string[] = []
  for (let at = openingBefore(tokens, index); at > 0; at = openingBefore(tokens, at - 1))
    names.push(tokens[at - 1]?.key ?? '')
  return tokens[0]?.key === 'CALL' && names.length ? names.with(-1, 'CALL') : names
}

function placeInList(tokens: SqlToken[], index: number): Slot['place'] {
  const keyAt = (at: number): string => tokens[at]?.key ?? ''
  let [before, after] = [index - 1, index + 1]
  if (keyAt(before - 1) === 'IN' && keyAt(before) === '(' && keyAt(after) === ')') return 'in-list'
  while (keyAt(before) === '(' && keyAt(after) === ')' && keyAt(before - 1) !== 'IN')
    [before, after] = [before - 1, after + 1]
  if (!['(', ','].includes(keyAt(before)) || ![')', ','].includes(keyAt(after))) return undefined
  const open = openingBefore(tokens, before)
  return keyAt(open - 1) === 'IN' && !['SELECT', 'WITH', 'VALUES'].includes(keyAt(open + 1)) ? 'in-element' : undefined
}
