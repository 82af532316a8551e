/** The tables as a config serves them: its rules, held against the schema. */

import type {Dict} from '../../../base/values/value.js'
import {suggest} from '../../../config/near-miss.js'
import type {Operation, TableRules} from '../rules.js'
import {type Column, isSelectable, type Schema, type Table} from './schema.js'

export interface ServedTable {
  name: string
  table: Table
  rules: TableRules
  /** What each operation lets a client name. */
  columns: Record<Exclude<Operation, 'delete'>, Map<string, Column>>
  /** The sets of columns that no two rows share. */
  uniqueKeys: Column[][]
  /** The first of those by which a write can find any row again. */
  key: Column[] | undefined
  /** Why an operation cannot be served. */
  blocked: Partial<Record<Operation, string>>
}

/** Where the config and the database disagree. */
export interface Mismatch {
  container: Dict
  key: string
  message: string
}

export interface ServedTables {
  schema: Schema
  tables: Map<string, ServedTable>
  mismatches: Mismatch[]
}

export const holdsAll = (columns: Column[], wanted: Column[]): boolean =>
  wanted.every(column => columns.includes(column))

export const findsEveryRow = (key: Column[], {rules}: Pick<ServedTable, 'rules'>): boolean =>
  key.every(
    column =>
      isSelectable(column) && column.kind !== 'json' && (!column.isNullable || rules.key?.includes(column.name)),
  )

function serveTable(rules: TableRules, table: Table, {offset}: Schema, mismatches: Mismatch[]): ServedTable {
  const {name, permissions} = rules
  const blocked: ServedTable['blocked'] = {}

  function find(names: string[], container: Dict, key: string): Column[] {
    for (const missing of names.filter(name => !table.columns.has(name)))
      mismatches.push({
        container,
        key,
        message: `the table "${name}" has no column "${missing}"${suggest(missing, table.columns.keys())}`,
      })
    return names.flatMap(name => table.columns.get(name) ?? [])
  }

  function block(operation: Operation, message: string): void {
    blocked[operation] ??= message
    mismatches.push({container: rules.spec, key: operation, message})
  }

  function columnsOf(operation: keyof ServedTable['columns']): Map<string, Column> {
    const permission = permissions[operation]
    if (!permission) return new Map()
    const {columns: listed, spec, set} = permission
    const forced = find(Object.keys(set), spec, 'set')
    if (forced.length < Object.keys(set).length) blocked[operation] = `"set" names a column that "${name}" lacks`
    const named = listed
      ? find(listed, spec, 'columns')
      : [...table.columns.values()].filter(column => !column.isInvisible)
    const usable = named.filter(column => (operation === 'read' ? isSelectable(column) : !column.isGenerated))
    const why = operation === 'read' ? 'db-user may not read' : 'the database computes'
    for (const column of listed ? named.filter(column => !usable.includes(column)) : [])
      mismatches.push({container: spec, key: 'columns', message: `${why} the column "${column.name}"`})
    return new Map(usable.filter(column => !forced.includes(column)).map(column => [column.name, column]))
  }

  const declared = rules.key && find(rules.key, rules.spec, 'key')
  const uniqueKeys = [
    ...(declared?.length && declared.length === rules.key?.length ? [declared] : []),
    ...table.uniqueKeys.map(names => names.flatMap(name => table.columns.get(name) ?? [])),
  ]
  // Where the clocks go back, two instants read the same.
  const isAmbiguous = ({type}: Column): boolean => type === 'timestamp' && offset === undefined
  const key = uniqueKeys.find(key => findsEveryRow(key, {rules}) && !key.some(isAmbiguous))
  for (const operation of ['create', 'update', 'delete'] as const)
    if (permissions[operation] && table.writeFault) block(operation, `the table "${name}" ${table.writeFault}`)
  if (!key && permissions.update?.rowRules.length)
    block(
      'update',
      `"${name}" has no usable key, so a changed row cannot be held to "rows"; name one with "key", or for a TIMESTAMP set db-time-zone`,
    )
  const columns = {read: columnsOf('read'), create: columnsOf('create'), update: columnsOf('update')}
  return {name, table, rules, columns, uniqueKeys, key, blocked}
}

export function matchTables(listed: TableRules[], schema: Schema): ServedTables {
  const mismatches: Mismatch[] = []
  const tables = new Map<string, ServedTable>()
  for (const rules of listed) {
    const {name, container} = rules
    const table = schema.tables.get(name)
    if (table) tables.set(name, serveTable(rules, table, schema, mismatches))
    else
      mismatches.push({container, key: name, message: `the table "${name}" does not exist, or db-user may not see it`})
  }
  return {schema, tables, mismatches}
}
