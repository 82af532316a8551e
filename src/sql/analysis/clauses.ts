import type {Token} from './tokens.js'

/** A statement, or an expression that steers a compound one. */
export interface Clause {
  isStatement: boolean
  /** It is in a branch, a loop or a handler. */
  isConditional: boolean
  /** The words of structure since the last clause, such as BEGIN, ELSE and LOOP. */
  marks: Mark[]
  tokens: Token[]
}

/** For a handler, `word` is EXIT or CONTINUE. */
export interface Mark {
  word: string
  conditions?: Token[]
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
const branchesAndLoops = ['IF', 'CASE', 'WHILE', 'FOR', 'LOOP', 'REPEAT']

/** Takes compound statements apart, leaving out their BEGIN, labels and handler conditions. */
export function clausesOf(tokens: Token[]): Clause[] {
  const clauses: Clause[] = []
  const keyAt = (index: number): string => tokens[index]?.key ?? ';'
  /** For each open block, whether it is conditional. */
  const blocks: boolean[] = []
  let inHandler = false
  let marks: Mark[] = []
  let at = 0

  function takeUntil(end: string, isStatement: boolean): void {
    const start = at
    // A column or variable may be named `end`, so where it can, this pairs the reserved WHEN and THEN instead.
    const [opener, closer] = end === 'THEN' ? ['WHEN', 'THEN'] : ['CASE', 'END']
    for (let openCases = 0; keyAt(at) !== ';'; at++) {
      const key = keyAt(at - 1) === '.' ? '' : keyAt(at)
      if (key === end && openCases === 0) break
      if (key === opener) openCases++
      else if (key === closer && openCases > 0) openCases--
    }
    clauses.push({
      isStatement,
      isConditional: inHandler || blocks.includes(true),
      marks,
      tokens: tokens.slice(start, at),
    })
    marks = []
  }

  function skipConditions(): void {
    do {
      at++
      if (keyAt(at) === 'SQLSTATE') at += keyAt(at + 1) === 'VALUE' ? 3 : 2
      else at += keyAt(at) === 'NOT' ? 2 : 1
    } while (keyAt(at) === ',')
  }

  while (at < tokens.length) {
    const key = keyAt(at)
    const end = expressionEnds[key]
    // Alone, BEGIN starts a transaction.
    const opensBlock = key === 'BEGIN' && !['WORK', ';'].includes(keyAt(at + 1))
    if (opensBlock || branchesAndLoops.includes(key)) blocks.push(inHandler || !opensBlock)
    if (key === 'END') blocks.pop()
    if (key === ';') inHandler = false
    if (opensBlock || end || ['LOOP', 'REPEAT', 'ELSE'].includes(key)) marks.push({word: key})
    if (keyAt(at + 1) === ':') at += 2
    else if ([';', 'LOOP', 'REPEAT', 'ELSE'].includes(key)) at++
    else if (opensBlock) at += keyAt(at + 1) === 'NOT' ? 3 : 1
    else if (key === 'DECLARE' && keyAt(at + 2) === 'HANDLER' && keyAt(at + 3) === 'FOR') {
      const start = at
      at += 3
      skipConditions()
      marks.push({word: keyAt(start + 1), conditions: tokens.slice(start + 4, at)})
      inHandler = true
    } else if (end) {
      at++
      takeUntil(end, false)
      if (end === 'THEN' || end === 'DO') at++
    } else takeUntil(';', true)
  }
  return clauses
}
