/** The cells of a SELECT, each with the types that its column may have in the result. */

import type {TypeFamily} from '../../../sql/encoding/layout.js'
import type {Column} from '../catalog/schema.js'
import type {ServedTable} from '../catalog/served-tables.js'
import type {Output} from '../plan/plan.js'
import {cellSql} from './cells.js'
import {name, type Sql, sql} from './fragment.js'
import {familiesOf} from './members.js'
import type {Scope} from './scope.js'

export type Cell = [sql: Sql, families: TypeFamily[] | null]

/** The column that an output gives as it is. */
export function plainColumnOf(output: Output): Column | undefined {
  if (output.kind !== 'term' || output.castsToText || output.term.path.length) return undefined
  return ['bit', 'year'].includes(output.term.column.type) ? undefined : output.term.column
}

export function outputCell(output: Output, scope: Scope): Cell {
  const column = plainColumnOf(output)
  return [cellSql(output, scope), column ? familiesOf(column, scope.table) : null]
}

/** Cells that cost next to nothing, and whose definitions show whether the tables still are as the statement takes them. */
export function witnesses(scope: Scope, selected: (Column | undefined)[], hasRows: boolean): Cell[] {
  const {typed, neverNull} = scope.statement
  const nullOf = (column: Column, owner: ServedTable): Sql =>
    owner === scope.table && hasRows
      ? sql`IF(FALSE, ${scope.column(column)}, NULL)`
      : sql`(SELECT ${name(column.name)} FROM ${name(owner.name)} WHERE FALSE)`
  return [
    ...[...typed]
      .filter(([column]) => !selected.includes(column))
      .map(([column, owner]): Cell => [nullOf(column, owner), familiesOf(column, owner)]),
    ...[...neverNull].map((column): Cell => [sql`${scope.column(column)} <> ${scope.column(column)}`, ['never-null']]),
  ]
}
