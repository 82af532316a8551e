/**
 * One SELECT for a whole read, which so sees one snapshot at any isolation level. Each embed is a subquery that packs
 * its rows into one cell.
 */

import {type Layout, Mark, type Member, type TypeFamily} from '../../../sql/encoding/layout.js'
import type {Column} from '../catalog/schema.js'
import type {ServedTable} from '../catalog/served-tables.js'
import {
  type Bindable,
  type EmbedPlan,
  type Output,
  type ReadPlan,
  type Rows,
  type Sorting,
  termOf,
} from '../plan/plan.js'
import {embedSql, testSql, tuple} from './conditions.js'
import {allOf, joined, name, type Sql, sql, value} from './fragment.js'
import {Scope, StatementScope} from './scope.js'
import {comparands, termSql} from './terms.js'

/** A statement that gives rows. */
export interface Selection extends Pick<Layout, 'members' | 'hasTotal' | 'families'> {
  sql: Sql
}

export interface SelectOptions {
  hasTotal?: boolean
  /** Locks its rows, and sees their latest versions. */
  locks?: boolean
  /** More columns of the table whose types must be as the catalog has them. */
  alsoTyped?: Column[]
  /** In place of the plan's order: that of these keys. */
  inOrderOf?: {key: Column[]; rows: Bindable[][]} | undefined
}

const markSql = (mark: number): Sql => [`X'${mark.toString(16)}'`]
const [rowMark, noneMark, endMark] = [markSql(Mark.row), markSql(Mark.none), markSql(Mark.end)]
const noLimit = 2 ** 31 - 1

export function memberOf(output: Output): Member {
  const {name} = output
  if (output.kind === 'count') return {name, kind: 'integer'}
  if (output.kind !== 'term') return {name, kind: output.kind, members: output.outputs.map(memberOf)}
  const {kind, scale} = output.term.column
  if (output.castsToText || output.term.asText) return {name, kind: 'text'}
  return kind === 'float' || kind === 'double' ? {name, kind, decimals: scale} : {name, kind}
}

/** The catalog and a result may not agree on the type of a number that a view computes. */
export function familiesOf({kind}: Column, {table}: ServedTable): TypeFamily[] {
  const family = kind === 'bool' ? 'integer' : kind === 'json' ? 'text' : kind
  const alike: TypeFamily[][] = [
    ['integer', 'decimal'],
    ['float', 'double'],
  ]
  return (table.isView && alike.find(families => families.includes(family))) || [family]
}

function sortingSql({embed, term, isDescending, hasNullsFirst, byBytes}: Sorting, scope: Scope): Sql[] {
  const own = (scope: Scope): Sql[] =>
    byBytes ? [sql`CAST(${scope.column(term.column)} AS BINARY)`] : comparands(term, scope.column(term.column))
  // In a subquery an ENUM would turn into its text.
  const embedded = (index: number, inner: Scope): Sql =>
    term.column.members ? sql`${inner.column(term.column)} + 0` : (own(inner)[index] ?? [])
  const keys = embed
    ? comparands(term, []).map((_, index) => embedSql(embed, scope, inner => embedded(index, inner)))
    : own(scope)
  const mayBeNull = embed !== undefined || term.column.isNullable || term.path.length > 0
  // GROUP_CONCAT has no order of its own for a NULL. Outside it, the server's order needs no term, and can use an index.
  const needsNullTerm = mayBeNull && (scope.isInner || hasNullsFirst === isDescending)
  const nulls = needsNullTerm ? [sql`${keys[0] ?? []} <=> NULL${hasNullsFirst ? sql` DESC` : []}`] : []
  return [...nulls, ...keys.map(key => (isDescending ? sql`${key} DESC` : key))]
}

function orderSql(order: Sorting[], scope: Scope): Sql {
  return order.length ? sql` ORDER BY ${joined(order.flatMap(sorting => sortingSql(sorting, scope)))}` : []
}

function cellSql(output: Output, scope: Scope): Sql {
  if (output.kind === 'count') return sql`COUNT(*)`
  if (output.kind !== 'term')
    return embedSql(output.embed, scope, inner => packedRows(output.embed, output.outputs, inner))
  const own = termSql(output.term, scope.typedColumn(output.term.column))
  return output.castsToText ? sql`CONVERT(${own} USING utf8mb4)` : own
}

function packedValue(output: Output, scope: Scope): Sql {
  const cell = cellSql(output, scope)
  const {kind} = memberOf(output)
  if (kind === 'text' || kind === 'json') return sql`CAST(CONVERT(${cell} USING utf8mb4) AS BINARY)`
  if (kind === 'binary') return sql`CAST(HEX(${cell}) AS BINARY)`
  // As text, a FLOAT has only six digits.
  if (kind === 'float' || kind === 'double') return sql`CAST(CAST(${cell} AS DOUBLE) AS BINARY)`
  return sql`CAST(${cell} AS BINARY)`
}

function packedRows({relation, order, limit, offset}: EmbedPlan, outputs: Output[], scope: Scope): Sql {
  const row = sql`CONCAT(${rowMark}, ${joined(outputs.map(output => sql`IFNULL(${packedValue(output, scope)}, ${noneMark}), ${endMark}`))})`
  if (relation.isToOne || outputs[0]?.kind === 'count') return row
  const range =
    limit === undefined && !offset
      ? []
      : sql` LIMIT ${value(Math.min(offset, noLimit))}, ${value(Math.min(limit ?? noLimit, noLimit))}`
  return sql`GROUP_CONCAT(${row}${orderSql(order, scope)} SEPARATOR X''${range})`
}

export function whereSql({tests}: Rows, scope: Scope): Sql {
  return allOf([...scope.conditions, ...tests.map(test => testSql(test, scope))])
}

function keyOrderSql({key, rows}: NonNullable<SelectOptions['inOrderOf']>, scope: Scope): Sql {
  const own = tuple(key.map(column => termSql(termOf(column), scope.column(column))))
  const cases = rows.map((row, index) => sql`WHEN ${own} = ${tuple(row.map(value))} THEN ${[String(index)]}`)
  return sql` ORDER BY CASE ${joined(cases, ' ')} END`
}

const isPlainColumn = (output: Output): output is Extract<Output, {kind: 'term'}> =>
  output.kind === 'term' &&
  !output.castsToText &&
  !output.term.path.length &&
  !['bit', 'year'].includes(output.term.column.type)

export function selectSql(
  plan: ReadPlan,
  {hasTotal = false, locks, alsoTyped = [], inOrderOf}: SelectOptions = {},
): Selection {
  const {table, outputs} = plan
  const statement = new StatementScope()
  const scope = new Scope(statement, plan, true)
  const rows = (): Sql => sql`FROM ${scope.source()} WHERE ${whereSql(plan, scope)}`
  const counts = outputs[0]?.kind === 'count'
  const cells = outputs.map(output => cellSql(output, scope))
  if (hasTotal) cells.push(counts ? sql`COUNT(*)` : sql`(SELECT COUNT(*) ${rows()})`)
  const families = cells.map((_, index): TypeFamily[] | null => {
    const output = outputs[index]
    return output && isPlainColumn(output) ? familiesOf(output.term.column, table) : null
  })
  const order = inOrderOf && !counts ? keyOrderSql(inOrderOf, scope) : orderSql(plan.order, scope)
  const source = rows()

  // Each column whose type matters, and that is not selected as it is, adds a NULL of that type to the result.
  for (const column of alsoTyped) scope.typedColumn(column)
  for (const output of outputs.filter(isPlainColumn)) statement.typed.delete(output.term.column)
  for (const [column, owner] of statement.typed) {
    cells.push(
      owner === table && !counts
        ? sql`IF(FALSE, ${scope.column(column)}, NULL)`
        : sql`(SELECT ${name(column.name)} FROM ${name(owner.name)} WHERE FALSE)`,
    )
    families.push(familiesOf(column, owner))
  }
  const range = sql`LIMIT ${[{range: 'offset'}]}, ${[{range: 'limit'}]}${locks ? sql` FOR UPDATE` : []}`
  return {
    sql: sql`SELECT ${cells.length ? joined(cells) : sql`1`} ${source}${order} ${range}`,
    members: outputs.map(memberOf),
    hasTotal,
    families,
  }
}
