/** A part of a SQL text that is not code. `start` is at its opening mark, and `end` just past its closing one. */
export interface QuotedSpan {
  start: number
  end: number
  kind: 'string' | 'identifier' | 'comment'
}

/** The quotes in which a backslash escapes: by default, under ANSI_QUOTES, and under NO_BACKSLASH_ESCAPES. */
const escapeRules = [`'"`, `'`, ''] as const
export type EscapeRule = (typeof escapeRules)[number]

/**
 * The rules by which a text could be valid SQL, with the default first. A config is compiled before any server is
 * asked, but a text with a backslash is seldom valid by two rules that read it differently.
 */
export function plausibleRules(sql: string): [EscapeRule, ...EscapeRule[]] {
  const isValid = (rule: EscapeRule): boolean => {
    // A quote that is left open would take in the semicolon.
    const code = codeOf(`${sql}\n;`, rule)
    return code.endsWith(';') && !/\\(?!N)/.test(code)
  }
  const [first = escapeRules[0], ...others] = sql.includes('\\') ? escapeRules.filter(isValid) : []
  return [first, ...others]
}

/** Finds strings, quoted names and comments. One left open runs to the end of the text. */
export function quotedSpans(sql: string, rule: EscapeRule = plausibleRules(sql)[0]): QuotedSpan[] {
  const spans: QuotedSpan[] = []
  let inExecutableComment = false
  for (let at = 0; at < sql.length; ) {
    const span = spanAt(sql, at, rule)
    if (span) spans.push(span)
    if (span) at = span.end
    else if (sql.startsWith(inExecutableComment ? '*/' : '/*', at)) {
      inExecutableComment = !inExecutableComment
      at += 2
    } else at++
  }
  return spans
}

/** The text with its strings, quoted names and comments blanked out. */
export function codeOf(sql: string, rule?: EscapeRule): string {
  let code = ''
  for (const {start, end} of quotedSpans(sql, rule)) code += sql.slice(code.length, start) + ' '.repeat(end - start)
  return code + sql.slice(code.length)
}

export function countPlaceholders(sql: string, rule?: EscapeRule): number {
  return codeOf(sql, rule).split('?').length - 1
}

function spanAt(sql: string, start: number, rule: EscapeRule): QuotedSpan | undefined {
  const char = sql[start]
  if (char === "'" || char === '"') return {start, end: endOfQuote(sql, start, rule), kind: 'string'}
  if (char === '`') return {start, end: endOfQuote(sql, start, rule), kind: 'identifier'}
  if (char === '#' || startsDashComment(sql, start)) return {start, end: after(sql, '\n', start), kind: 'comment'}
  // The server runs what stands in /*! and /*M! comments.
  if (sql.startsWith('/*', start) && !/^M?!/.test(sql.slice(start + 2, start + 4)))
    return {start, end: after(sql, '*/', start + 2), kind: 'comment'}
  return undefined
}

/** `1--1` is arithmetic: a comment needs a space or a control character after the dashes. */
function startsDashComment(sql: string, at: number): boolean {
  const next = sql[at + 2] ?? ' '
  return sql.startsWith('--', at) && (next <= ' ' || next === '\x7f')
}

function after(sql: string, mark: string, from: number): number {
  const found = sql.indexOf(mark, from)
  return found < 0 ? sql.length : found + mark.length
}

function endOfQuote(sql: string, start: number, rule: EscapeRule): number {
  const quote = sql.charAt(start)
  for (let at = start + 1; at < sql.length; at++) {
    if (sql[at] === '\\' && rule.includes(quote)) at++
    else if (sql[at] === quote && sql[++at] !== quote) return at
  }
  return sql.length
}

export const quoteName = (name: string): string => `\`${name.replaceAll('`', '``')}\``
