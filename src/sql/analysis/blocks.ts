import {type Clause, clausesOf, type Mark} from './clauses.js'
import type {Token} from './tokens.js'

/** A compound statement as a tree. The condition of an arm or a loop is one of its parts. */
export type Part =
  | {kind: 'clause'; clause: Clause}
  | {kind: 'block' | 'loop'; parts: Part[]}
  | {kind: 'choice'; arms: Part[][]}
  | {kind: 'handler'; exits: boolean; conditions: Token[]; body: Part}

const armWords = ['ELSEIF', 'WHEN', 'ELSE']
const loopWords = ['LOOP', 'REPEAT', 'WHILE', 'FOR']

export function partsOf(tokens: Token[]): Part[] {
  const items: (Mark | Clause)[] = clausesOf(tokens).flatMap(clause => [...clause.marks, clause])
  let at = 0

  function nextWord(): string {
    const item = items[at]
    if (!item) return 'END'
    return 'word' in item ? item.word : item.tokens[0]?.key === 'END' && item.isStatement ? 'END' : ''
  }

  function sequence(): Part[] {
    const parts: Part[] = []
    while (nextWord() !== 'END' && !armWords.includes(nextWord())) parts.push(part())
    return parts
  }

  function part(): Part {
    const item = items[at++]
    if (!item) return {kind: 'block', parts: []}
    if (!('word' in item)) return {kind: 'clause', clause: item}
    if (item.conditions)
      return {kind: 'handler', exits: item.word !== 'CONTINUE', conditions: item.conditions, body: part()}
    if (item.word === 'UNTIL') return part()
    const whole: Part =
      item.word === 'IF' || item.word === 'CASE'
        ? choice()
        : {kind: loopWords.includes(item.word) ? 'loop' : 'block', parts: sequence()}
    // Its END.
    at++
    return whole
  }

  function choice(): Part {
    const arms = [sequence()]
    let last = ''
    while (armWords.includes(nextWord())) {
      last = nextWord()
      at++
      arms.push(sequence())
    }
    return {kind: 'choice', arms: last === 'ELSE' ? arms : [...arms, []]}
  }

  const parts = sequence()
  // What was not understood is kept, for the reader to trip over.
  return [
    ...parts,
    ...items.slice(at).flatMap((item): Part[] => ('word' in item ? [] : [{kind: 'clause', clause: item}])),
  ]
}
