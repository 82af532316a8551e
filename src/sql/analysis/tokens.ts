import {type EscapeRule, quotedSpans} from '../lexer.js'

export interface Token {
  /** What the grammar sees: an unquoted word in upper case, or a symbol. Empty for whatever is quoted. */
  key: string
  /** Set if this could name something. A double-quoted string could, under ANSI_QUOTES. */
  name: string | undefined
  start: number
  end: number
}

// The marks of executable comments, then numbers and long symbols, words, and other symbols.
const pieces =
  /\/\*M?!\d*|\*\/|(\d+\.\d*(?:e[+-]?\d+)?|(?<![\w$`\u0080-\uffff])\.\d+(?:e[+-]?\d+)?|\d+e[+-]?\d+|@@|:=)|([\w$\u0080-\uffff]+)|(\S)/gi

export function tokenize(sql: string, rule?: EscapeRule): Token[] {
  const tokens: Token[] = []
  let at = 0
  for (const {start, end, kind} of [...quotedSpans(sql, rule), {start: sql.length, end: sql.length, kind: 'comment'}]) {
    for (const {0: text, 1: compound, 2: word, 3: symbol, index} of sql.slice(at, start).matchAll(pieces)) {
      const key = compound ?? word?.toUpperCase() ?? symbol
      if (key !== undefined) tokens.push({key, name: word, start: at + index, end: at + index + text.length})
    }
    at = end
    if (kind === 'comment') continue
    const quote = sql.charAt(start)
    const name = quote === "'" ? undefined : sql.slice(start + 1, end - 1).replaceAll(quote + quote, quote)
    tokens.push({key: '', name, start, end})
  }
  return tokens
}

/** The same statement to any analysis, with all but the first of each run of placeholders blanked out. */
export function withShortLists(sql: string): string {
  return sql.replace(/\?(?: ?, ?\?)+/g, list => '?'.padEnd(list.length))
}

export function wordSet(words: string): Set<string> {
  return new Set(words.split(/\s+/))
}
