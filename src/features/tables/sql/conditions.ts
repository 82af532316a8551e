import type {Link} from '../catalog/relations.js'
import {type EmbedPlan, type Rows, type Test, termOf} from '../plan/plan.js'
import {isOrdering} from '../plan/tests.js'
import type {Comparison} from '../request/syntax.js'
import {allOf, joined, padded, type Sql, sql, value} from './fragment.js'
import {Scope} from './scope.js'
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

/** With `hasPattern`, a hidden row leads to no row that the pattern could be tried on. */
function linked({fromColumns, toColumns}: Link, from: Scope, to: Scope, hasPattern: boolean): Sql[] {
  return toColumns.map((column, index) => {
    const own = from.column(fromColumns[index] ?? column)
    return sql`${to.column(column)} = ${hasPattern ? from.guarded(own) : own}`
  })
}

/** A subquery over the rows that one row of `parent` embeds. `select` writes what it gives, and `tail` its end. */
export function embedSql(
  embed: EmbedPlan,
  parent: Scope,
  select: (scope: Scope) => Sql,
  tail: (scope: Scope) => Sql = () => [],
): Sql {
  const {
    relation: {link, junction, isToOne},
    hasPattern,
  } = embed
  const scope = new Scope(parent.statement, embed)
  const between =
    junction &&
    new Scope(parent.statement, {table: junction.to, rowRules: junction.to.rules.permissions.read?.rowRules ?? []})
  const conditions = [
    ...(between ? linked(junction, parent, between, hasPattern) : []),
    ...linked(link, between ?? parent, scope, hasPattern),
    ...embed.tests.map(test => testSql(test, scope)),
    ...(embed.limit === 0 || (isToOne && embed.offset > 0) ? [sql`FALSE`] : []),
  ]
  const [selected, ending] = [select(scope), tail(scope)]
  return sql`(SELECT ${selected} FROM ${joined([...(between ? [between.source()] : []), scope.source()])} WHERE ${allOf(conditions)}${ending})`
}

export function whereSql({tests}: Rows, scope: Scope): Sql {
  return allOf([...scope.conditions, ...tests.map(test => testSql(test, scope))])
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
      // It only narrows a search, and under NOT it would let a NULL through.
      return isNegated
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
  switch (test.kind) {
    case 'compare': {
      const {operator, inputs} = test
      const left =
        term.column.members && isOrdering(operator) ? scope.placeInEnum(term.column) : tuple(comparands(term, column))
      const comparison = sql`(${left} ${[comparisons[operator]]} ${tuple(inputs.map(input => [input]))})`
      return operator === 'isdistinct' ? sql`(NOT ${comparison})` : comparison
    }
    case 'in':
      return test.inputs.length ? sql`(${own} IN (${joined(padded(test.inputs).map(input => [input]))}))` : sql`FALSE`
    case 'is':
      // IS NULL would hold for a zero date too.
      return test.value === null ? sql`(${own} <=> NULL)` : sql`(${own} IS ${test.value ? sql`TRUE` : sql`FALSE`})`
    case 'like': {
      const pattern = [test.pattern]
      if (test.ignoresCase) return sql`(LOWER(${exactText(own)}) LIKE LOWER(${pattern}) ESCAPE '!')`
      const exact = sql`(${exactText(own)} LIKE ${pattern} ESCAPE '!')`
      // The column's own collation lets an index find a prefix.
      return term.column.type.endsWith('char') && !term.path.length
        ? sql`(${own} LIKE ${pattern} ESCAPE '!' AND ${exact})`
        : exact
    }
    case 'regexp': {
      const matches = sql`(${exactText(own)} REGEXP ${[test.pattern]})`
      return test.mayFail ? scope.guarded(matches) : matches
    }
  }
}
