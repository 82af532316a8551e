/** Reads the shipped SQL, which keeps to the forms that docs/migrations.md lists. It is no parser for any other. */

import type {Procedure} from './migration-files.js'

export interface TableStatement {
  sql: string
  verb: 'CREATE' | 'ALTER' | 'INSERT'
  /** The one table that it changes. */
  table: string
}

export interface ForeignKeyClause {
  /** The clause, as it stands in the statement. */
  clause: string
  column: string
  parent: string
  parentColumn: string
}

const tablePattern = /(?<=\b(?:TABLE(?: IF NOT EXISTS)?|INTO|FROM|JOIN|STRAIGHT_JOIN|UPDATE)\s+)`?(\w+)`?/g

export function parseStatement(sql: string): TableStatement {
  const [, head, table] = /^(CREATE TABLE IF NOT EXISTS|ALTER TABLE|INSERT IGNORE INTO) `?(\w+)/.exec(sql) ?? []
  if (!head || !table) throw new Error(`A migration has a statement that cannot be rehearsed: ${sql.split('\n')[0]}`)
  return {sql, verb: head.split(' ')[0] as TableStatement['verb'], table}
}

/** The name and type of each column that a CREATE TABLE defines. */
export function definedColumns({sql}: TableStatement): {name: string; type: string}[] {
  const found = sql.matchAll(/[(,]\s*`?([a-z]\w*)`? ([A-Z]+(?:\(\d+\))?(?: UNSIGNED)?)/g)
  return [...found].map(([, name = '', type = '']) => ({name, type}))
}

export function references({sql}: TableStatement): ForeignKeyClause[] {
  return [...sql.matchAll(/FOREIGN KEY \((\w+)\) REFERENCES `?(\w+)`? \((\w+)\)/g)].map(
    ([clause, column = '', parent = '', parentColumn = '']) => ({clause, column, parent, parentColumn}),
  )
}

/** The words that stand where a table may. Some are variables or columns, so look them up. */
export const namedTables = (sql: string): string[] => [...sql.matchAll(tablePattern)].map(([, name = '']) => name)

export function renameTables(sql: string, names: Map<string, string>): string {
  return sql.replace(tablePattern, (text, name: string) => names.get(name) ?? text)
}

export interface Insert {
  table: string
  columns: string[]
  ignores: boolean
  /** Its rows come from a SELECT, and not from VALUES. */
  selects: boolean
}

export function inserts({body}: Procedure): Insert[] {
  const found = body.matchAll(/\b(?:INSERT|REPLACE) (IGNORE )?INTO `?(\w+)`? \(([\w, ]+)\)\s+(\w+)/g)
  return [...found].map(([, ignore, table = '', list = '', source]) => ({
    table,
    columns: list.split(', '),
    ignores: Boolean(ignore),
    selects: source === 'SELECT',
  }))
}

export function parameters({head}: Procedure): string[] {
  const list = head.slice(head.indexOf('(') + 1, head.lastIndexOf(')')).trim()
  return list ? list.split(/,\s*(?![\d\s]*\))/).map(parameter => parameter.replace(/^(IN|OUT|INOUT) /, '')) : []
}

/** A DECLARE for each parameter and variable, with its type and no value. */
export function declarations(procedure: Procedure): string {
  const variables = [...procedure.body.matchAll(/^ +DECLARE (_.*?)(?: DEFAULT\b.*?)?;$/gms)].map(([, text]) => text)
  return [...parameters(procedure), ...variables].map(text => `DECLARE ${text};`).join(' ')
}

/** The statements that read or write rows, in the form that EXPLAIN takes. */
export function queries({body}: Procedure): string[] {
  const found = body.matchAll(/^ +((?:SELECT|INSERT|REPLACE|UPDATE|DELETE) .*?)(?:;|\s+\) DO)$/gms)
  return [...found].map(([, sql = '']) => sql.replace(/\sINTO _\w+(, _\w+)*/, ''))
}
