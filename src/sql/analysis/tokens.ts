import {quotedSpans} from '../lexer.js'

export interface Token {
  /** What the grammar sees: an unquoted word in upper case, or a symbol. Empty for whatever is quoted. */
  key: string
  /** Set if this could name something. A double-quoted string could, under ANSI_QUOTES. */
  name?: string
}

// The marks of executable comments, then numbers, words and symbols.
const pieces = /\/\*M?!\d*|\*\/|(\d+\.\d*(?:e[+-]?\d+)?|@@|:=)|([\w$\u0080-\uffff]+)|(\S)/gi

export function tokenize(sql: string): Token[] {
  const tokens: Token[] = []
  let at = 0
  for (const {start, end, kind} of [...quotedSpans(sql), {start: sql.length, end: sql.length, kind: 'comment'}]) {
    for (const [, compound, word, symbol] of sql.slice(at, start).matchAll(pieces)) {
      const key = compound ?? word?.toUpperCase() ?? symbol
      if (key !== undefined) tokens.push({key, name: word})
    }
    at = end
    const quote = sql.charAt(start)
    if (kind === 'comment') continue
    tokens.push({
      key: '',
      name: quote === "'" ? undefined : sql.slice(start + 1, end - 1).replaceAll(quote + quote, quote),
    })
  }
  return tokens
}

/** A statement, or an expression that steers a compound one. */
export interface Clause {
  isStatement: boolean
  tokens: Token[]
}

/** The words that open an expression in a compound statement, and those that close it. */
const expressionEnds: Record<string, string> = {
  IF: 'THEN',
  ELSEIF: 'THEN',
  WHEN: 'THEN',
  CASE: 'WHEN',
  WHILE: 'DO',
  FOR: 'DO',
  UNTIL: 'END',
}

/** Takes compound statements apart, leaving out their BEGIN, END, labels and handler conditions. */
export function clausesOf(tokens: Token[]): Clause[] {
  const clauses: Clause[] = []
  const keyAt = (index: number): string | undefined => tokens[index]?.key
  let at = 0

  function takeUntil(end: string, isStatement: boolean): void {
    const start = at
    for (let openCases = 0; at < tokens.length && keyAt(at) !== ';'; at++) {
      const key = keyAt(at - 1) === '.' ? '' : keyAt(at)
      if (key === end && openCases === 0) break
      if (key === 'CASE') openCases++
      else if (key === 'END' && openCases > 0) openCases--
    }
    clauses.push({isStatement, tokens: tokens.slice(start, at)})
  }

  function skipConditions(): void {
    do {
      at++
      if (keyAt(at) === 'SQLSTATE') at += keyAt(at + 1) === 'VALUE' ? 3 : 2
      else at += keyAt(at) === 'NOT' ? 2 : 1
    } while (keyAt(at) === ',')
  }

  while (at < tokens.length) {
    const key = keyAt(at) ?? ''
    const end = expressionEnds[key]
    if (keyAt(at + 1) === ':') at += 2
    else if ([';', 'LOOP', 'REPEAT', 'ELSE'].includes(key)) at++
    else if (key === 'BEGIN' && at + 1 < tokens.length && !['WORK', ';'].includes(keyAt(at + 1) ?? ''))
      at += keyAt(at + 1) === 'NOT' ? 3 : 1
    else if (key === 'DECLARE' && keyAt(at + 2) === 'HANDLER' && keyAt(at + 3) === 'FOR') {
      at += 3
      skipConditions()
    } else if (end) {
      at++
      takeUntil(end, false)
      if (end === 'THEN' || end === 'DO') at++
    } else takeUntil(';', true)
  }
  return clauses
}
