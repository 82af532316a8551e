import {type Token, tokenize, withShortLists} from './tokens.js'

/** What kind of statement a text is. */
export interface Outline {
  /** Its first word in upper case, past any SET STATEMENT, WITH clause and brackets. */
  verb: string
  /** Where that word ends in the text. */
  verbEnd: number
  /** INSERT … ON DUPLICATE KEY UPDATE. */
  isUpsert: boolean
  ignoresErrors: boolean
  returnsRows: boolean
  /** It calls LAST_INSERT_ID with an argument. */
  setsInsertId: boolean
}

const queryVerbs = ['SELECT', 'VALUES', 'UPDATE', 'DELETE']

export function outlineOf(sql: string): Outline {
  const tokens = tokenize(withShortLists(sql))
  const keyAt = (index: number): string => tokens[index]?.key ?? ''
  const has = (...words: string[]): boolean =>
    tokens.some((_, at) => words.every((word, offset) => keyAt(at + offset) === word) && keyAt(at - 1) !== '.')
  let at = 0
  if (keyAt(0) === 'SET' && keyAt(1) === 'STATEMENT') at = findOutside(tokens, 0, index => keyAt(index) === 'FOR') + 1
  while (keyAt(at) === '(' || keyAt(at) === 'WITH') {
    const opensQuery = (index: number): boolean =>
      queryVerbs.includes(keyAt(index)) || (keyAt(index) === '(' && [')', 'RESTRICT'].includes(keyAt(index - 1)))
    at = keyAt(at) === '(' ? at + 1 : findOutside(tokens, at, opensQuery)
  }
  return {
    verb: keyAt(at),
    verbEnd: tokens[at]?.end ?? 0,
    isUpsert: has('DUPLICATE', 'KEY', 'UPDATE'),
    ignoresErrors: keyAt(at + 1) === 'IGNORE' || keyAt(at + 2) === 'IGNORE',
    returnsRows: has('RETURNING'),
    setsInsertId: tokens.some(({key}, index) => key === 'LAST_INSERT_ID' && keyAt(index + 2) !== ')'),
  }
}

/** The first match from `start` on that is in no further brackets, or the end. */
function findOutside(tokens: Token[], start: number, matches: (index: number) => boolean): number {
  let at = start
  for (let depth = 0; at < tokens.length && (depth > 0 || !matches(at)); at++)
    depth += tokens[at]?.key === '(' ? 1 : tokens[at]?.key === ')' ? -1 : 0
  return at
}
