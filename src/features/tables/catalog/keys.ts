import type {Row} from './columns.js'
import type {Table} from './schema.js'

/** The rows of each index or constraint of each table. */
export function groupRows(rows: Row[], nameField: string): Row[][] {
  const groups = new Map<string, Row[]>()
  for (const row of rows) {
    const key = JSON.stringify([row.table_name, row[nameField]])
    groups.set(key, [...(groups.get(key) ?? []), row])
  }
  return [...groups.values()]
}

/** A key may spell a column otherwise than its table does. */
const spelledAsIn = (table: Table, name = ''): string =>
  [...table.columns.keys()].find(other => other.toLowerCase() === name.toLowerCase()) ?? name

export function addIndex(table: Table, rows: Row[]): void {
  const {index_name: name, non_unique: isShared, index_type: type} = rows[0] ?? {}
  const names = rows.map(row => spelledAsIn(table, row.column_name))
  if (!names.length || !names.every(name => table.columns.has(name))) return
  if (type === 'FULLTEXT' && names.length === 1) table.searchable.push(...names)
  if (isShared === '0') table.uniqueKeys[name === 'PRIMARY' ? 'unshift' : 'push'](names)
}

export function addForeignKey(table: Table, target: Table, rows: Row[]): void {
  table.foreignKeys.push({
    name: rows[0]?.constraint_name ?? '',
    columns: rows.map(row => spelledAsIn(table, row.column_name)),
    table: target.name,
    referenced: rows.map(row => spelledAsIn(target, row.referenced_column_name)),
  })
}
