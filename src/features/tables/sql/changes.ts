import type {Dict} from '../../../base/values/value.js'
import type {Column} from '../catalog/schema.js'
import type {ServedTable} from '../catalog/served-tables.js'
import {type Bindable, type Rows, termOf} from '../plan/plan.js'
import type {Assignments} from '../plan/write.js'
import {openScope} from './conditions.js'
import {allOf, joined, name, type Sql, sql, value} from './fragment.js'
import type {Selection} from './members.js'
import {StatementScope} from './scope.js'
import {termSql} from './terms.js'

const orDefault = (given: Bindable | undefined): Sql => (given === undefined ? sql`DEFAULT` : value(given))

const rulesSql = (rowRules: Dict[]): Sql => allOf(rowRules.map(rowRule => [{rowRule}]))

/** All rows have the same columns. */
export function insertSql(table: ServedTable, rows: Assignments[]): Sql {
  const columns = [...(rows[0]?.keys() ?? [])]
  const values = rows.map(row => sql`(${joined(columns.map(column => orDefault(row.get(column))))})`)
  return sql`INSERT INTO ${name(table.name)} (${joined(columns.map(column => name(column.name)))}) VALUES ${joined(values)}`
}

export function returningKeys(insert: Sql, key: Column[]): Selection {
  const cells = key.map(column => termSql(termOf(column), name(column.name)))
  return {
    sql: sql`${insert} RETURNING ${joined(cells)}`,
    members: key.map(({name, kind}) => ({name, kind})),
    hasTotal: false,
    families: [],
  }
}

/** For a table whose new rows cannot be found again. */
export function returningVerdicts(insert: Sql, rowRules: Dict[]): Selection {
  const members = [{name: 'passes', kind: 'bool' as const}]
  return {sql: sql`${insert} RETURNING IF(${rulesSql(rowRules)}, 1, 0)`, members, hasTotal: false, families: []}
}

function proposedValue(row: Assignments, column: Column): Sql {
  const given = row.get(column)
  return value(given === undefined ? (column.fixedDefault ?? null) : given)
}

/** Gives a row if one of `proposed`, which stands for the table in the rules but not in their subqueries, fails them. */
function failingSql({name: table}: ServedTable, proposed: Sql, rowRules: Dict[]): Selection {
  const failing = sql`SELECT 1 FROM (${proposed}) ${name(table)} WHERE (${rulesSql(rowRules)}) IS NOT TRUE LIMIT 1`
  return {sql: failing, members: [], hasTotal: false, families: []}
}

/** For rows that are yet to be inserted, in the `columns` that the rules name. The first SELECT gives those their types. */
export function failingNewRowsSql(
  table: ServedTable,
  columns: Column[],
  rows: Assignments[],
  rowRules: Dict[],
): Selection {
  const typed = sql`SELECT ${joined([sql`1`, ...columns.map(column => name(column.name))])} FROM ${name(table.name)} WHERE FALSE`
  const given = rows.map(row => sql`SELECT ${joined([sql`1`, ...columns.map(column => proposedValue(row, column))])}`)
  return failingSql(table, joined([typed, ...given], ' UNION ALL '), rowRules)
}

/** For rows as they would be after an UPDATE. */
export function failingChangesSql(
  rows: Rows,
  columns: Column[],
  assignments: Assignments,
  rowRules: Dict[],
): Selection {
  const generated = [...rows.table.table.columns.values()].filter(({isGenerated}) => isGenerated)
  const cells = columns.map(column => {
    const own = name(column.name)
    // What the server would compute cannot be known here, and NULL passes few rules.
    const mayBeRecomputed = [...assignments.keys(), ...generated].some(({name}) =>
      column.generation?.toLowerCase().includes(name.toLowerCase()),
    )
    if (!assignments.has(column) && !mayBeRecomputed) return own
    return sql`IF(TRUE, ${proposedValue(assignments, column)}, ${own}) AS ${own}`
  })
  return failingSql(
    rows.table,
    sql`SELECT ${joined([sql`1`, ...cells])} FROM ${name(rows.table.name)} ${targetSql(rows)}`,
    rowRules,
  )
}

/** The limit lets it run under `sql_safe_updates`. */
function targetSql(rows: Rows): Sql {
  const [, conditions] = openScope(new StatementScope(), rows, {keepsName: true})
  return sql`WHERE ${allOf(conditions)} LIMIT 4294967295`
}

export function updateSql(rows: Rows, assignments: Assignments): Sql {
  const changes = [...assignments].map(([column, given]) => sql`${name(column.name)} = ${orDefault(given)}`)
  return sql`UPDATE ${name(rows.table.name)} SET ${joined(changes)} ${targetSql(rows)}`
}

export const deleteSql = (rows: Rows): Sql => sql`DELETE FROM ${name(rows.table.name)} ${targetSql(rows)}`
