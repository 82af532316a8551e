import type {Link} from '../catalog/relations.js'
import {type EmbedPlan, holdsPattern, type Rows, type Test, termOf} from '../plan/plan.js'
import {isOrdering} from '../plan/tests.js'
import type {Comparison} from '../request/syntax.js'
import {allOf, joined, name, padded, type Sql, sql, value} from './fragment.js'
import {Scope, type StatementScope} from './scope.js'
import {comparands, exactText, termSql} from './terms.js'

const comparisons: Record<Comparison, string> = {
  eq: '=',
  neq: '<>',
  gt: '>',
  gte: '>=',
  lt: '<',
  lte: '<=',
  isdistinct: '<=>',
}

export const tuple = (parts: Sql[]): Sql => (parts.length === 1 ? joined(parts) : sql`(${joined(parts)})`)

function linked({fromColumns, toColumns}: Link, from: Scope, to: Scope): Sql[] {
  return toColumns.map((column, index) => sql`${to.column(column)} = ${from.column(fromColumns[index] ?? column)}`)
}

export interface ScopeUse {
  keepsName?: boolean
  locks?: boolean | undefined
  /** A client's pattern is tried on its rows, or on rows that they lead to. */
  meetsPattern?: boolean | undefined
}

/**
 * A scope for these rows, and the conditions that its WHERE clause must have. A client's pattern can be too hard for the
 * server, which may try conditions in any order, even while it plans. A failure that a hidden row brought about would tell of
 * that row, so where there is a pattern the other rows are set apart first.
 */
export function openScope(statement: StatementScope, rows: Omit<Rows, 'order'>, use: ScopeUse): [Scope, Sql[]] {
  const {table, rowRules, tests} = rows
  const isApart = (use.meetsPattern || tests.some(holdsPattern)) && (rowRules.length > 0 || table.table.isView)
  const scope = new Scope(statement, rows, use.keepsName && !isApart)
  if (isApart) {
    const own = new Scope(statement, rows, true)
    scope.setApart(
      tests.filter(test => !holdsPattern(test)).map(test => testSql(test, own)),
      use.locks ?? false,
    )
  }
  return [
    scope,
    [...scope.conditions, ...(isApart ? tests.filter(holdsPattern) : tests).map(test => testSql(test, scope))],
  ]
}

/** A subquery over the rows that one row of `parent` embeds. `select` writes what it gives, and `tail` its end. */
export function embedSql(
  embed: EmbedPlan,
  parent: Scope,
  select: (scope: Scope) => Sql,
  tail: (scope: Scope) => Sql = () => [],
): Sql {
  const {link, junction, isToOne} = embed.relation
  const use = {meetsPattern: embed.hasPattern}
  const [scope, own] = openScope(parent.statement, embed, use)
  const [between] = junction
    ? openScope(
        parent.statement,
        {table: junction.to, rowRules: junction.to.rules.permissions.read?.rowRules ?? [], tests: []},
        use,
      )
    : []
  const conditions = [
    ...(junction && between ? linked(junction, parent, between) : []),
    ...linked(link, between ?? parent, scope),
    ...own,
    ...(embed.limit === 0 || (isToOne && embed.offset > 0) ? [sql`FALSE`] : []),
  ]
  const [selected, ending] = [select(scope), tail(scope)]
  return sql`(SELECT ${selected} FROM ${joined([...(between ? [between.source()] : []), scope.source()])} WHERE ${allOf(conditions)}${ending})`
}

/** Each is in brackets, or binds as tightly. `isNegated` says that an odd number of NOTs stand around it. */
function testSql(test: Test, scope: Scope, isNegated = false): Sql {
  switch (test.kind) {
    case 'and':
    case 'or': {
      const parts = test.parts.map(part => testSql(part, scope, isNegated))
      if (!parts.length) return test.kind === 'and' ? sql`TRUE` : sql`FALSE`
      return sql`(${joined(parts, test.kind === 'and' ? ' AND ' : ' OR ')})`
    }
    case 'not':
      return sql`(NOT ${testSql(test.part, scope, !isNegated)})`
    case 'exists': {
      const {embed} = test
      return embed.offset
        ? sql`(${embedSql(embed, scope, () => sql`COUNT(*)`)} > ${value(embed.offset)})`
        : sql`(EXISTS ${embedSql(embed, scope, () => sql`1`)})`
    }
    case 'indexed':
      // It only narrows a search. Under NOT it would let a NULL through, and a copy has no index.
      return isNegated || scope.isApart
        ? sql`TRUE`
        : sql`(MATCH (${scope.column(test.column)}) AGAINST (${[test.words]} IN BOOLEAN MODE))`
    case 'key-in': {
      if (!test.rows.length) return sql`FALSE`
      const key = tuple(test.key.map(column => termSql(termOf(column), scope.typedColumn(column))))
      return sql`(${key} IN (${joined(padded(test.rows).map(row => tuple(row.map(value))))}))`
    }
    default:
      return termTestSql(test, scope)
  }
}

function termTestSql(test: Extract<Test, {term: unknown}>, scope: Scope): Sql {
  const {term} = test
  const column = scope.typedColumn(term.column)
  const own = termSql(term, column)
  const {kind, collation} = term.column
  // Text that a view computes is no stronger than a parameter, and the two collations would clash.
  const collate =
    scope.table.table.isView && kind === 'text' && collation?.startsWith('utf8mb4_')
      ? sql` COLLATE ${name(collation)}`
      : []
  switch (test.kind) {
    case 'compare': {
      const {operator, inputs} = test
      const left =
        term.column.members && isOrdering(operator) ? scope.placeInEnum(term.column) : tuple(comparands(term, column))
      const comparison = sql`(${left} ${[comparisons[operator]]} ${tuple(inputs.map(input => sql`${[input]}${term.column.members && isOrdering(operator) ? [] : collate}`))})`
      return operator === 'isdistinct' ? sql`(NOT ${comparison})` : comparison
    }
    case 'in':
      return test.inputs.length
        ? sql`(${own} IN (${joined(padded(test.inputs).map(input => sql`${[input]}${collate}`))}))`
        : sql`FALSE`
    case 'is':
      // IS NULL would hold for a zero date too.
      return test.value === null ? sql`(${own} <=> NULL)` : sql`(${own} IS ${test.value ? sql`TRUE` : sql`FALSE`})`
    case 'like': {
      const pattern = [test.pattern]
      if (test.ignoresCase) return sql`(LOWER(${exactText(own)}) LIKE LOWER(${pattern}) ESCAPE '!')`
      const exact = sql`(${exactText(own)} LIKE ${pattern} ESCAPE '!')`
      // The column's own collation lets an index find a prefix.
      return term.column.type.endsWith('char') && !term.path.length
        ? sql`(${own} LIKE ${pattern}${collate} ESCAPE '!' AND ${exact})`
        : exact
    }
    case 'regexp':
      return sql`(${exactText(own)} REGEXP ${[test.pattern]})`
  }
}
