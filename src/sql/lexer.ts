/** A part of a SQL text that is not code. `start` is at its opening mark, and `end` just past its closing one. */
export interface QuotedSpan {
  start: number
  end: number
  kind: 'string' | 'identifier' | 'comment'
}

/** Finds strings, quoted names and comments, by MariaDB's default rules. One left open runs to the end of the text. */
export function quotedSpans(sql: string): QuotedSpan[] {
  const spans: QuotedSpan[] = []
  let inExecutableComment = false
  for (let at = 0; at < sql.length; ) {
    const span = spanAt(sql, at)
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
export function codeOf(sql: string): string {
  let code = ''
  for (const {start, end} of quotedSpans(sql)) code += sql.slice(code.length, start) + ' '.repeat(end - start)
  return code + sql.slice(code.length)
}

export function countPlaceholders(sql: string): number {
  return codeOf(sql).split('?').length - 1
}

function spanAt(sql: string, start: number): QuotedSpan | undefined {
  const char = sql[start]
  if (char === "'" || char === '"') return {start, end: endOfQuote(sql, start), kind: 'string'}
  if (char === '`') return {start, end: endOfQuote(sql, start), kind: 'identifier'}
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

function endOfQuote(sql: string, start: number): number {
  const quote = sql[start]
  for (let at = start + 1; at < sql.length; at++) {
    if (sql[at] === '\\' && quote !== '`') at++
    else if (sql[at] === quote && sql[++at] !== quote) return at
  }
  return sql.length
}
