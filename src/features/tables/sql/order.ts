import type {Column} from '../catalog/schema.js'
import {type Bindable, type Sorting, termOf} from '../plan/plan.js'
import {embedSql, tuple} from './conditions.js'
import {joined, type Sql, sql, value} from './fragment.js'
import type {Scope} from './scope.js'
import {comparands, termSql} from './terms.js'

function ownKeys({term, byDigest}: Sorting, scope: Scope): Sql[] {
  const column = scope.column(term.column)
  return byDigest ? [sql`MD5(${column})`] : comparands(term, column)
}

function sortKeys(sorting: Sorting, scope: Scope): Sql[] {
  const {embed, term} = sorting
  if (!embed) return ownKeys(sorting, scope)
  // In a subquery an ENUM or a SET would turn into its text.
  const keyOf = (index: number, inner: Scope): Sql =>
    ['enum', 'set'].includes(term.column.type) ? inner.placeInEnum(term.column) : (ownKeys(sorting, inner)[index] ?? [])
  return comparands(term, []).map((_, index) => embedSql(embed, scope, inner => keyOf(index, inner)))
}

/** The server puts NULL first, and can use an index for that. GROUP_CONCAT has no order of its own for it. */
function needsNullTerm(
  {embed, term: {column, path}, isDescending, hasNullsFirst, byDigest}: Sorting,
  scope: Scope,
): boolean {
  if (byDigest || (!scope.isInner && hasNullsFirst !== isDescending)) return false
  if (embed || column.isNullable || path.length) return true
  if (scope.table.key?.includes(column) || scope.table.table.isView) return false
  if (!scope.isInner) scope.statement.neverNull.add(column)
  return scope.isInner
}

export function orderSql(order: Sorting[], scope: Scope): Sql {
  const terms = order.flatMap(sorting => {
    const keys = sortKeys(sorting, scope)
    const nulls = needsNullTerm(sorting, scope)
      ? [sql`${keys[0] ?? []} <=> NULL${sorting.hasNullsFirst ? sql` DESC` : []}`]
      : []
    return [...nulls, ...keys.map(key => (sorting.isDescending ? sql`${key} DESC` : key))]
  })
  return terms.length ? sql` ORDER BY ${joined(terms)}` : []
}

/** Each row tries the keys in turn, so they should be few. */
export function keyOrderSql(key: Column[], rows: Bindable[][], scope: Scope): Sql {
  const own = tuple(key.map(column => termSql(termOf(column), scope.column(column))))
  const cases = rows.map((row, index) => sql`WHEN ${own} = ${tuple(row.map(value))} THEN ${[String(index)]}`)
  return sql` ORDER BY CASE ${joined(cases, ' ')} END`
}
