import type {Dict} from '../../../base/values/value.js'
import type {Column} from '../catalog/schema.js'
import type {ServedTable} from '../catalog/served-tables.js'
import {type Bindable, type Rows, termOf} from '../plan/plan.js'
import type {Assignments} from '../plan/write.js'
import {allOf, joined, name, type Sql, sql, value} from './fragment.js'
import {Scope, StatementScope} from './scope.js'
import {type Selection, whereSql} from './select.js'
import {termSql} from './terms.js'

const orDefault = (given: Bindable | undefined): Sql => (given === undefined ? sql`DEFAULT` : value(given))

/** All rows have the same columns. */
export function insertSql(table: ServedTable, rows: Assignments[]): Sql {
  const columns = [...(rows[0]?.keys() ?? [])]
  const values = rows.map(row => sql`(${joined(columns.map(column => orDefault(row.get(column))))})`)
  return sql`INSERT INTO ${name(table.name)} (${joined(columns.map(column => name(column.name)))}) VALUES ${joined(values)}`
}

export function returningKeys(insert: Sql, key: Column[]): Selection {
  const cells = key.map(column => termSql(termOf(column), name(column.name)))
  const members = key.map(({name, kind}) => ({name, kind}))
  return {sql: sql`${insert} RETURNING ${joined(cells)}`, members, hasTotal: false, families: []}
}

/** For a table whose new rows cannot be found again. */
export function returningVerdicts(insert: Sql, rowRules: Dict[]): Selection {
  const passes = sql`IF(${allOf(rowRules.map(rowRule => [{rowRule}]))}, 1, 0)`
  return {
    sql: sql`${insert} RETURNING ${passes}`,
    members: [{name: 'passes', kind: 'bool'}],
    hasTotal: false,
    families: [],
  }
}

/** The limit lets it run under `sql_safe_updates`. */
const targetSql = (rows: Rows): Sql =>
  sql`WHERE ${whereSql(rows, new Scope(new StatementScope(), rows, true))} LIMIT 4294967295`

export function updateSql(rows: Rows, assignments: Assignments): Sql {
  const changes = [...assignments].map(([column, given]) => sql`${name(column.name)} = ${orDefault(given)}`)
  return sql`UPDATE ${name(rows.table.name)} SET ${joined(changes)} ${targetSql(rows)}`
}

export const deleteSql = (rows: Rows): Sql => sql`DELETE FROM ${name(rows.table.name)} ${targetSql(rows)}`
