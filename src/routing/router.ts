import {type Dict, setOwn} from '../base/values/value.js'
import type {PathPattern} from './path-pattern.js'
import {Cell, noNode, packTrie, TrieNode} from './trie.js'

export interface Match<Route> {
  route: Route
  captures: Dict
  order: number
}

/** What is left to do once a path has matched a pattern's head. */
type Ending = Pick<PathPattern, 'tail' | 'captures' | 'match'>

const noCaptures: Dict = Object.freeze({})

/** Finds every route whose pattern matches a path, by a trie of the patterns' heads: more routes add no steps. */
export class Router<Route> {
  readonly #routes: Route[]
  /** Those that need no regular expression are few, and shared. */
  readonly #endings: Ending[] = []
  /** Its ends are pairs: the number of a route, and that of its ending. */
  readonly #trie: Int32Array

  constructor(routes: Route[], patternOf: (route: Route) => PathPattern) {
    const root = new TrieNode()
    const endingNumbers = new Map<string | number, number>()
    for (const [order, pattern] of routes.map(patternOf).entries()) {
      const key = pattern.tail === 'pattern' ? order : [pattern.tail, ...pattern.captures].join()
      const ending = endingNumbers.get(key) ?? this.#endings.push(pattern) - 1
      endingNumbers.set(key, ending)
      pattern.head.reduce((parent, code) => parent.grow(code), root).ends.push(order, ending)
    }
    this.#routes = routes
    this.#trie = packTrie(root)
  }

  /** In the order of the routes. */
  match(path: string): Match<Route>[] {
    const matches: Match<Route>[] = []
    this.#walk(0, path, 0, [], matches)
    return matches
  }

  #cell(index: number): number {
    return this.#trie[index] ?? 0
  }

  #walk(start: number, path: string, from: number, segments: string[], matches: Match<Route>[]): void {
    let node = start
    let at = from
    do {
      let cell = node + Cell.text
      const textEnd = cell + this.#cell(node + Cell.textLength)
      if (at + textEnd - cell > path.length) return
      while (cell < textEnd) if (this.#cell(cell++) !== path.charCodeAt(at++)) return
      for (const end = cell + this.#cell(node + Cell.endCount); cell < end; cell += 2)
        this.#collect(cell, path, at, segments, matches)

      const segmentNode = this.#cell(node + Cell.segmentNode)
      if (segmentNode !== noNode) {
        const slash = path.indexOf('/', at)
        const end = slash < 0 ? path.length : slash
        segments.push(path.slice(at, end))
        this.#walk(segmentNode, path, end, segments, matches)
        segments.pop()
      }
      if (at >= path.length) return
      const anyCharNode = this.#cell(node + Cell.anyCharNode)
      if (anyCharNode !== noNode)
        this.#walk(anyCharNode, path, at + ((path.codePointAt(at) ?? 0) > 0xffff ? 2 : 1), segments, matches)
      node = this.#branch(cell, this.#cell(node + Cell.branchCount), path.charCodeAt(at++))
    } while (node !== noNode)
  }

  #branch(first: number, count: number, code: number): number {
    for (let cell = first; cell < first + count * 2; cell += 2)
      if (this.#cell(cell) === code) return this.#cell(cell + 1)
    return noNode
  }

  #collect(cell: number, path: string, at: number, segments: string[], matches: Match<Route>[]): void {
    const ending = this.#endings[this.#cell(cell + 1)] as Ending
    if (ending.tail === 'none' && at < path.length) return
    const captures = ending.tail === 'pattern' ? ending.match(path) : nameSegments(ending.captures, segments)
    if (!captures) return
    const order = this.#cell(cell)
    const match = {route: this.#routes[order] as Route, captures, order}
    let index = matches.length
    while (index > 0 && (matches[index - 1]?.order ?? 0) > order) index--
    if (index === matches.length) matches.push(match)
    else matches.splice(index, 0, match)
  }
}

function nameSegments(names: string[], segments: string[]): Dict {
  if (!names.length) return noCaptures
  const captures: Dict = {}
  for (let index = 0; index < names.length; index++) setOwn(captures, names[index] ?? '', segments[index] ?? '')
  return captures
}
