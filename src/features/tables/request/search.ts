/** The four ways to write a full-text search. */

import {Scanner, type Tally} from './scanner.js'
import {invalidQuery, limits, type Search} from './syntax.js'

export const searchOperators = ['fts', 'plfts', 'phfts', 'wfts']

/** Undefined if the text has no word. */
function phraseOf(text: string, tally: Tally, isPrefix = false): Search | undefined {
  const words: string[] = []
  for (const [word] of text.matchAll(/[\p{L}\p{M}\p{N}_]+/gu)) {
    tally.add('terms')
    words.push(word)
  }
  return words.length ? {kind: 'phrase', words, isPrefix} : undefined
}

/** With no word at all, a search finds nothing. */
const allOf = (parts: Search[]): Search => ({kind: parts.length ? 'and' : 'or', parts})

/** Words, "phrases", `or` and `-word`. Any text is valid. */
function parseWebSearch(text: string, tally: Tally): Search {
  const alternatives: Search[][] = [[]]
  for (const [piece, minus, quoted, word] of text.matchAll(/(-?)(?:"([^"]*)"?|([^\s"]+))/g)) {
    const phrase = piece.toLowerCase() === 'or' ? undefined : phraseOf(quoted ?? word ?? '', tally)
    if (phrase) alternatives.at(-1)?.push(minus ? {kind: 'not', part: phrase} : phrase)
    else if (piece.toLowerCase() === 'or' && alternatives.at(-1)?.length) alternatives.push([])
  }
  return {kind: 'or', parts: alternatives.map(allOf)}
}

/** PostgreSQL's `tsquery`: `&`, `|`, `!`, `<->`, brackets, and `:*` for a prefix. */
function parseTsQuery(scanner: Scanner, depth: number): Search {
  function joined<Part>(mark: string, read: () => Part): Part[] {
    const parts = [read()]
    for (scanner.skipSpaces(); scanner.take(mark); scanner.skipSpaces()) parts.push(read())
    return parts
  }

  function term(depth: number): Search {
    if (depth > limits.logicDepth) throw invalidQuery(`A search may be nested at most ${limits.logicDepth} deep`)
    scanner.skipSpaces()
    if (scanner.take('!')) return {kind: 'not', part: term(depth + 1)}
    if (scanner.take('(')) {
      const inner = parseTsQuery(scanner, depth + 1)
      scanner.expect(')')
      return inner
    }
    const lexemes = joined('<->', () => scanner.match(/\s*(?:'[^']*'|[^\s&|!():<']+)/y))
    const phrase = !lexemes.includes(undefined) && phraseOf(lexemes.join(' '), scanner.tally, scanner.take(':*'))
    if (!phrase) throw scanner.lacks('a word')
    return phrase
  }

  return {kind: 'or', parts: joined('|', () => allOf(joined('&', () => term(depth))))}
}

export function parseSearch(operator: string, text: string, tally: Tally): Search {
  if (operator === 'wfts') return parseWebSearch(text, tally)
  if (operator === 'phfts') return phraseOf(text, tally) ?? allOf([])
  if (operator === 'plfts') return allOf(text.split(/\s+/).flatMap(word => phraseOf(word, tally) ?? []))
  const scanner = new Scanner(text, operator, tally)
  const search = parseTsQuery(scanner, 1)
  scanner.expectEnd()
  return search
}
