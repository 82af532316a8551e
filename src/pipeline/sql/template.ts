/** A config's SQL as tokens, for all that asks where a reference stands. */

import {parseTemplate, type Reference} from '../../config/refs/template.js'
import {type Token, tokenize} from '../../sql/analysis/tokens.js'
import {countPlaceholders, plausibleRules, type QuotedSpan, quotedSpans} from '../../sql/lexer.js'

export interface SqlToken extends Token {
  /** Set for the `?` that stands for one. */
  reference?: Reference | undefined
}

export interface SqlTemplate {
  /** With a `?` for each reference. */
  text: string
  /** By their offsets in the text. */
  references: Map<number, Reference>
  tokens: SqlToken[]
  /** Its strings, quoted names and comments. */
  spans: QuotedSpan[]
}

export function readSqlTemplate(written: string): SqlTemplate {
  const references = new Map<number, Reference>()
  let text = ''
  for (const part of parseTemplate(written)) {
    if (typeof part !== 'string') references.set(text.length, part)
    text += typeof part === 'string' ? part : '?'
  }
  // Of two ways to read it, the one that its author meant binds the references.
  const rule = plausibleRules(text).reduce((a, b) => (countPlaceholders(text, b) > countPlaceholders(text, a) ? b : a))
  const tokens = tokenize(text, rule).map(token => ({...token, reference: references.get(token.start)}))
  return {text, references, tokens, spans: quotedSpans(text, rule)}
}

/** The tokens of each parameter of a CALL. Empty for any other statement. */
export function callParameters(tokens: SqlToken[]): SqlToken[][] {
  const parameters: SqlToken[][] = []
  let depth = 0
  for (const token of tokens[0]?.key === 'CALL' ? tokens : []) {
    if (token.key === ')') depth--
    if (token.key === (depth === 0 ? '(' : depth === 1 ? ',' : undefined)) parameters.push([])
    else if (depth > 0) parameters.at(-1)?.push(token)
    if (token.key === '(') depth++
  }
  return parameters.filter(parameter => parameter.length)
}

/** `x`, for a parameter that is `{out.x}` and no more. */
export function outName([first, ...others]: SqlToken[]): string | undefined {
  const reference = others.length ? undefined : first?.reference
  return reference?.root === 'out' ? reference.path[0] : undefined
}

/** The names that the SQL at `container[key]` passes to a procedure as `{out.name}`. */
export function outNamesAt({container, key}: {container: object; key: string}): string[] {
  const written: unknown = Reflect.get(container, key)
  if (typeof written !== 'string' || !written.includes('out.')) return []
  return callParameters(readSqlTemplate(written).tokens).flatMap(parameter => outName(parameter) ?? [])
}
