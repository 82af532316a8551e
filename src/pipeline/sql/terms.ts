import {wordSet} from '../../sql/analysis/tokens.js'
import type {SqlToken} from './template.js'

export interface Term {
  clause: 'ORDER BY' | 'GROUP BY'
  /** It has no brackets around it, and no direction or collation after it. */
  isBare: boolean
}

const clauseEnds = wordSet(
  '; LIMIT OFFSET FETCH HAVING WINDOW WITH ORDER UNION EXCEPT INTERSECT MINUS INTO FOR LOCK PROCEDURE ON RETURNING SEPARATOR ROWS RANGE',
)
// A second reference is an attempt to bind the direction.
const suffixes = wordSet('ASC DESC COLLATE ?')

/** The references that are a whole term of an ORDER BY or GROUP BY, at any depth. */
export function wholeTerms(tokens: SqlToken[]): Map<SqlToken, Term> {
  const terms = new Map<SqlToken, Term>()
  const keyAt = (index: number): string => tokens[index]?.key ?? ';'
  const outer: (Term['clause'] | undefined)[] = []
  let clause: Term['clause'] | undefined

  function readTerm(start: number, clause: Term['clause']): void {
    let brackets = 0
    while (keyAt(start + brackets) === '(') brackets++
    const at = start + brackets
    const token = tokens[at]
    if (!token?.reference || tokens.slice(at + 1, at + 1 + brackets).some(({key}) => key !== ')')) return
    const next = keyAt(at + 1 + brackets)
    const ends = next === ',' || next === ')' || clauseEnds.has(next)
    if (ends || suffixes.has(next)) terms.set(token, {clause, isBare: ends && !brackets})
  }

  for (const [at, {key}] of tokens.entries()) {
    const before = keyAt(at - 1)
    // FOR ORDER BY is an index hint.
    const opens = key === 'BY' && (before === 'ORDER' || before === 'GROUP') && keyAt(at - 2) !== 'FOR'
    if (opens) clause = `${before} BY`
    else if (key === '(') {
      outer.push(clause)
      clause = undefined
    } else if (key === ')') clause = outer.pop()
    // Where a term starts, such a word is a column's name.
    else if (clauseEnds.has(key) && !['BY', ',', '.'].includes(before)) clause = undefined
    if (clause && (opens || key === ',')) readTerm(at + 1, clause)
  }
  return terms
}
