/** One SELECT for a whole read, which so sees one snapshot at any isolation level. */

import type {Column} from '../catalog/schema.js'
import type {Bindable, ReadPlan} from '../plan/plan.js'
import {openScope} from './conditions.js'
import {allOf, joined, rangeSql, sql} from './fragment.js'
import {memberOf, type ReadSelection} from './members.js'
import {keyOrderSql, orderSql} from './order.js'
import {StatementScope} from './scope.js'
import {outputCell, plainColumnOf, witnesses} from './witnesses.js'

export interface SelectOptions {
  hasTotal?: boolean
  /** Locks its rows, and sees their latest versions. */
  locks?: boolean
  /** More columns of the table whose types must be as the catalog has them. */
  alsoTyped?: Column[]
  /** In place of the plan's order: that of these values of the table's key. */
  inOrderOf?: Bindable[][] | undefined
}

export function selectSql(plan: ReadPlan, options: SelectOptions = {}): ReadSelection {
  const {hasTotal = false, locks, alsoTyped = [], inOrderOf} = options
  const {table, outputs} = plan
  const statement = new StatementScope()
  const [scope, conditions] = openScope(statement, plan, {keepsName: true, locks, meetsPattern: plan.embedsPattern})
  const counts = outputs[0]?.kind === 'count'
  const selected = outputs.map(plainColumnOf)
  const cells = outputs.map(output => outputCell(output, scope))
  const order =
    inOrderOf && table.key && !counts ? keyOrderSql(table.key, inOrderOf, scope) : orderSql(plan.order, scope)
  for (const column of alsoTyped) scope.typedColumn(column)
  const checks = witnesses(scope, selected, !counts)
  const rows = sql`FROM ${scope.source()} WHERE ${allOf(conditions)}`
  if (hasTotal) cells.push([counts ? sql`COUNT(*)` : sql`(SELECT COUNT(*) ${rows})`, null])
  cells.push(...checks)
  const list = cells.length ? joined(cells.map(([cell]) => cell)) : sql`1`
  return {
    sql: sql`SELECT ${list} ${rows}${order} ${rangeSql}${locks ? sql` FOR UPDATE` : []}`,
    members: outputs.map(memberOf),
    hasTotal,
    families: cells.map(([, families]) => families),
    enumTables: statement.enumTables,
  }
}
