/** One SELECT for a whole read, which so sees one snapshot at any isolation level. */

import type {TypeFamily} from '../../../sql/encoding/layout.js'
import type {Column} from '../catalog/schema.js'
import type {ServedTable} from '../catalog/served-tables.js'
import type {Bindable, Output, ReadPlan} from '../plan/plan.js'
import {cellSql} from './cells.js'
import {openScope} from './conditions.js'
import {allOf, joined, name, type Sql, sql} from './fragment.js'
import {familiesOf, memberOf, type Selection} from './members.js'
import {keyOrderSql, orderSql} from './order.js'
import {type Scope, StatementScope} from './scope.js'

export interface SelectOptions {
  hasTotal?: boolean
  /** Locks its rows, and sees their latest versions. */
  locks?: boolean
  /** More columns of the table whose types must be as the catalog has them. */
  alsoTyped?: Column[]
  /** In place of the plan's order: that of these values of the table's key. */
  inOrderOf?: Bindable[][] | undefined
}

type Cell = [sql: Sql, families: TypeFamily[] | null]

/** The column that an output gives as it is. */
function plainColumnOf(output: Output): Column | undefined {
  if (output.kind !== 'term' || output.castsToText || output.term.path.length) return undefined
  return ['bit', 'year'].includes(output.term.column.type) ? undefined : output.term.column
}

/** Cells that cost next to nothing, and whose definitions show whether the tables still are as the statement takes them. */
function witnesses(scope: Scope, selected: (Column | undefined)[], hasRows: boolean): Cell[] {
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

export function selectSql(plan: ReadPlan, options: SelectOptions = {}): Selection & Pick<StatementScope, 'enumTables'> {
  const {hasTotal = false, locks, alsoTyped = [], inOrderOf} = options
  const {table, outputs} = plan
  const statement = new StatementScope()
  const [scope, conditions] = openScope(statement, plan, {keepsName: true, locks, meetsPattern: plan.embedsPattern})
  const counts = outputs[0]?.kind === 'count'
  const selected = outputs.map(plainColumnOf)
  const cells = outputs.map(
    (output, index): Cell => [cellSql(output, scope), selected[index] ? familiesOf(selected[index], table) : null],
  )
  const order =
    inOrderOf && table.key && !counts ? keyOrderSql(table.key, inOrderOf, scope) : orderSql(plan.order, scope)
  for (const column of alsoTyped) scope.typedColumn(column)
  const checks = witnesses(scope, selected, !counts)
  const rows = sql`FROM ${scope.source()} WHERE ${allOf(conditions)}`
  if (hasTotal) cells.push([counts ? sql`COUNT(*)` : sql`(SELECT COUNT(*) ${rows})`, null])
  cells.push(...checks)
  const list = cells.length ? joined(cells.map(([cell]) => cell)) : sql`1`
  return {
    sql: sql`SELECT ${list} ${rows}${order} LIMIT ${[{range: 'offset'}]}, ${[{range: 'limit'}]}${locks ? sql` FOR UPDATE` : []}`,
    members: outputs.map(memberOf),
    hasTotal,
    families: cells.map(([, families]) => families),
    enumTables: statement.enumTables,
  }
}
