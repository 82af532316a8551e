/**
 * The commonest embed, one list of small rows below small rows, as a LEFT JOIN. That costs the server less than packing
 * them. With wide rows it would not, since the join repeats each parent, and sorts both in a temporary table.
 */

import type {Column} from '../catalog/schema.js'
import type {ServedTable} from '../catalog/served-tables.js'
import {holdsPattern, type ReadPlan, type Test} from '../plan/plan.js'
import {linked, openScope} from './conditions.js'
import {allOf, joined, noLimitSql, rangeSql, sql} from './fragment.js'
import {familiesOf, memberOf, type ReadSelection} from './members.js'
import {orderSql, orderTerms} from './order.js'
import {Scope, StatementScope} from './scope.js'
import {type Cell, outputCell, plainColumnOf, witnesses} from './witnesses.js'

/** Characters or bytes of text, over all the columns of the join. */
const maxWidth = 1000

const isShort = ({type, kind}: Column): boolean =>
  /^(var)?(char|binary)$|^enum$/.test(type) || !['text', 'json', 'binary'].includes(kind)

function isPlainTest(test: Test): boolean {
  if (test.kind === 'not') return isPlainTest(test.part)
  return 'parts' in test ? test.parts.every(isPlainTest) : ['compare', 'in', 'is', 'like'].includes(test.kind)
}

/** A key that the server enforces, which one named in the config need not be. */
const enforcedKey = ({key, table, rules}: ServedTable): Column[] | undefined =>
  table.isView || rules.key ? undefined : key

/** The key by which a parent's rows come together. The server sorts text by its start alone, so none may be text. */
function groupingKey({table, order}: ReadPlan): Column[] | undefined {
  const isSound = (column: Column): boolean =>
    column.kind === 'integer' && !column.isNullable && order.some(({term}) => term.column === column)
  const key = enforcedKey(table)
  return key?.every(isSound) ? key : undefined
}

/** Undefined where the plan is not of that kind. */
export function joinSql(plan: ReadPlan, hasTotal: boolean): ReadSelection | undefined {
  const [ownOutputs, last] = [plan.outputs.slice(0, -1), plan.outputs.at(-1)]
  const key = groupingKey(plan)
  if (last?.kind !== 'many' || !key || plan.embedsPattern || plan.tests.some(holdsPattern)) return undefined
  const {embed} = last
  const childKey = enforcedKey(embed.table)
  if (!childKey) return undefined
  const selected = [...ownOutputs, ...last.outputs].map(plainColumnOf)
  const sorted = [...plan.order, ...embed.order].map(({embed, term, byDigest}) =>
    embed || byDigest || term.path.length ? undefined : term.column,
  )
  const columns = [...selected, ...sorted, ...childKey]
  const width = [...new Set(columns)].reduce(
    (sum, column) => sum + (column && isShort(column) ? column.size : Number.POSITIVE_INFINITY),
    0,
  )
  if (
    width > maxWidth ||
    embed.relation.junction ||
    embed.limit !== undefined ||
    embed.offset ||
    !embed.tests.every(isPlainTest)
  )
    return undefined

  const statement = new StatementScope()
  const [own, conditions] = openScope(statement, plan, {keepsName: true})
  const page = new Scope(statement, {table: plan.table, rowRules: []})
  page.setApart(conditions, sql`${orderSql(plan.order, own)} ${rangeSql}`)
  const [child, childConditions] = openScope(statement, embed, {})
  const {link} = embed.relation
  const on = allOf([...linked(link, page, child), ...childConditions])
  const order = joined([...orderTerms(plan.order, page), ...orderTerms(embed.order, child)])
  const cells: Cell[] = [
    ...key.map((column): Cell => [page.column(column), familiesOf(column, plan.table)]),
    [child.column(link.toColumns[0] as Column), null],
    ...childKey.map((column): Cell => [child.column(column), null]),
    ...last.outputs.map(output => outputCell(output, child)),
    ...ownOutputs.map(output => outputCell(output, page)),
  ]
  if (hasTotal) cells.push([sql`(SELECT COUNT(*) FROM ${own.source()} WHERE ${allOf(conditions)})`, null])
  cells.push(...witnesses(page, [...selected, ...key], false))
  return {
    sql: sql`SELECT ${joined(cells.map(([cell]) => cell))} FROM ${page.source()} LEFT JOIN ${child.source()} ON ${on} ORDER BY ${order} ${noLimitSql}`,
    members: plan.outputs.map(memberOf),
    hasTotal,
    joinKeyCells: {own: key.length, joined: childKey.length},
    families: cells.map(([, families]) => families),
    enumTables: statement.enumTables,
  }
}
