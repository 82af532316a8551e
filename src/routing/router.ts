import {type Dict, setOwn} from '../values/value.js'
import {anyChar, type PathPattern, wholeSegment} from './path-pattern.js'

export interface Match<Route> {
  route: Route
  captures: Dict
  order: number
}

interface Entry<Route> extends Pick<PathPattern, 'tail' | 'captures' | 'match'> {
  route: Route
  order: number
  next: Entry<Route> | undefined
}

class Node<Route> {
  /** Most nodes have one child, which is then found with no lookup. */
  firstCode = 0
  first: Node<Route> | undefined
  /** By character code. */
  others: Node<Route>[] | undefined
  anyChar: Node<Route> | undefined
  segment: Node<Route> | undefined
  entry: Entry<Route> | undefined

  child(code: number): Node<Route> | undefined {
    return code === this.firstCode ? this.first : this.others?.[code]
  }

  grow(code: number): Node<Route> {
    const node =
      (code === anyChar ? this.anyChar : code === wholeSegment ? this.segment : this.child(code)) ?? new Node<Route>()
    if (code === anyChar) this.anyChar = node
    else if (code === wholeSegment) this.segment = node
    else if (!this.first || code === this.firstCode) [this.firstCode, this.first] = [code, node]
    else {
      this.others ??= []
      this.others[code] = node
    }
    return node
  }
}

const noCaptures: Dict = Object.freeze({})

/** Finds every route whose pattern matches a path, by a trie of the patterns' heads: more routes add no steps. */
export class Router<Route> {
  readonly #root = new Node<Route>()
  /** Equal lists are shared, since with many routes the cost of a match is its cache misses. */
  readonly #captureLists = new Map<string, string[]>()
  #count = 0

  add(pattern: PathPattern, route: Route): void {
    const node = pattern.head.reduce((parent, code) => parent.grow(code), this.#root)
    const {tail, match} = pattern
    const captures = this.#captureLists.get(pattern.captures.join()) ?? pattern.captures
    this.#captureLists.set(captures.join(), captures)
    node.entry = {route, tail, captures, match, order: this.#count++, next: node.entry}
  }

  /** In the order in which they were added. */
  match(path: string): Match<Route>[] {
    const matches: Match<Route>[] = []
    walk(this.#root, path, 0, [], matches)
    return matches
  }
}

function walk<Route>(
  start: Node<Route>,
  path: string,
  from: number,
  segments: string[],
  matches: Match<Route>[],
): void {
  for (let node: Node<Route> | undefined = start, at = from; node; node = node.child(path.charCodeAt(at++))) {
    for (let {entry} = node; entry; entry = entry.next) collect(entry, path, at, segments, matches)
    if (node.segment) {
      const slash = path.indexOf('/', at)
      const end = slash < 0 ? path.length : slash
      segments.push(path.slice(at, end))
      walk(node.segment, path, end, segments, matches)
      segments.pop()
    }
    if (at >= path.length) return
    if (node.anyChar) walk(node.anyChar, path, at + ((path.codePointAt(at) ?? 0) > 0xffff ? 2 : 1), segments, matches)
  }
}

function collect<Route>(
  entry: Entry<Route>,
  path: string,
  at: number,
  segments: string[],
  matches: Match<Route>[],
): void {
  const {route, tail, order} = entry
  if (tail === 'none' && at < path.length) return
  const captures = tail === 'pattern' ? entry.match(path) : nameSegments(entry.captures, segments)
  if (!captures) return
  const match = {route, captures, order}
  let index = matches.length
  while (index > 0 && (matches[index - 1]?.order ?? 0) > order) index--
  if (index === matches.length) matches.push(match)
  else matches.splice(index, 0, match)
}

function nameSegments(names: string[], segments: string[]): Dict {
  if (!names.length) return noCaptures
  const captures: Dict = {}
  for (let index = 0; index < names.length; index++) setOwn(captures, names[index] ?? '', segments[index] ?? '')
  return captures
}
