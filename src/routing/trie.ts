import {anyChar, wholeSegment} from './path-pattern.js'

/** A trie of the heads of path patterns, as it is built. `ends` are numbers to report where a path gets this far. */
export class TrieNode {
  readonly children = new Map<number, TrieNode>()
  readonly ends: number[] = []

  grow(code: number): TrieNode {
    const child = this.children.get(code) ?? new TrieNode()
    this.children.set(code, child)
    return child
  }
}

// A packed node is these cells, then its characters, its ends, and a (character, node) pair for each branch.
export const Cell = {textLength: 0, endCount: 1, branchCount: 2, segmentNode: 3, anyCharNode: 4, text: 5} as const

/** The root is at 0, and is nobody's child. */
export const noNode = 0

/**
 * The trie as one array, with each run of plain characters in one node and each node next to its first child. With
 * many routes the cost of a match is its cache misses, and here a route's own part is a cache line or two.
 */
export function packTrie(root: TrieNode): Int32Array {
  const cells: number[] = []

  function pack(first: TrieNode | undefined): number {
    if (!first) return noNode
    const {text, last} = plainRun(first)
    const branches = [...last.children].filter(([code]) => code >= 0)
    const start = cells.length
    cells.push(text.length, last.ends.length, branches.length, noNode, noNode)
    for (const cell of [...text, ...last.ends]) cells.push(cell)
    const firstBranch = cells.length
    for (const [code] of branches) cells.push(code, noNode)
    cells[start + Cell.segmentNode] = pack(last.children.get(wholeSegment))
    cells[start + Cell.anyCharNode] = pack(last.children.get(anyChar))
    for (const [index, [, child]] of branches.entries()) cells[firstBranch + index * 2 + 1] = pack(child)
    return start
  }

  pack(root)
  return Int32Array.from(cells)
}

/** The characters that must follow `first` before a pattern ends or there is a choice. */
function plainRun(first: TrieNode): {text: number[]; last: TrieNode} {
  const text: number[] = []
  for (let last = first; ; ) {
    const [only, other] = last.children
    if (!only || other || only[0] < 0 || last.ends.length) return {text, last}
    text.push(only[0])
    last = only[1]
  }
}
