import type {HttpError} from '../../base/errors/http-error.js'
import type {StatementDefinition} from '../api.js'
import {type Layout, type Part, toPart} from '../encoding/layout.js'
import {type Column, copyColumn} from '../wire/columns.js'
import {tableChanged} from './errors.js'
import {isOfFamily} from './type-families.js'

/** A layout, with what it has made of the columns that it has met. */
export class Tree {
  readonly layout: Layout
  readonly parts: Part[]
  /** The part that each of the first columns gives. */
  readonly #partsOfCells: (Part | undefined)[]
  /** By the first column. A column outlasts many results, but their list may be new each time. */
  readonly #known = new WeakMap<Column, {given: Column[]; formatted: Column[]}>()

  constructor(layout: Layout) {
    this.layout = layout
    this.parts = layout.members.map(toPart)
    const {joinKeyCells} = layout
    this.#partsOfCells =
      joinKeyCells === undefined
        ? this.parts
        : [
            ...Array.from({length: joinKeyCells.own + 1 + joinKeyCells.joined}, () => undefined),
            ...(this.parts.at(-1)?.parts ?? []),
            ...this.parts.slice(0, -1),
          ]
  }

  /** The columns, with the kinds that their members have. Undefined if one is not of its family. */
  format(columns: Column[]): Column[] | undefined {
    const first = columns[0] as Column
    const known = this.#known.get(first)
    if (known && columns.every((column, index) => column === known.given[index])) return known.formatted
    const {families, zone} = this.layout
    if (!families.every((wanted, index) => !wanted || isOfFamily(columns[index] as Column, wanted))) return undefined
    const formatted = columns.map((column, index) => {
      const kind = this.#partsOfCells[index]?.kind
      if (kind === 'datetime') return copyColumn(column, {kind: 'time', zone})
      return kind === 'json' || kind === 'binary' ? copyColumn(column, {kind}) : column
    })
    this.#known.set(first, {given: columns, formatted})
    return formatted
  }
}

const trees = new WeakMap<StatementDefinition, Tree>()

export function treeOf(definition: StatementDefinition): Tree {
  let tree = trees.get(definition)
  if (!tree) {
    tree = new Tree(JSON.parse(definition.layout ?? ''))
    trees.set(definition, tree)
  }
  return tree
}

export const changedColumn = (): HttpError => tableChanged('A column or key has changed since the tables were read')
