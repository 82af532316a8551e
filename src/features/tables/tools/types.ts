/** The `Database` type that `@supabase/postgrest-js` takes. */

import {isUnique, outwardLinks} from '../catalog/relations.js'
import type {Column, Schema} from '../catalog/schema.js'
import {matchTables, type ServedTable} from '../catalog/served-tables.js'
import type {TableRules} from '../rules.js'

const typeNames: Record<Column['kind'], string> = {
  integer: 'number',
  bool: 'boolean',
  decimal: 'number',
  float: 'number',
  double: 'number',
  text: 'string',
  json: 'Json',
  binary: 'string',
  date: 'string',
  datetime: 'string',
  time: 'string',
}

const quoted = (text: string): string => JSON.stringify(text)
const keyOf = (name: string): string => (/^[A-Za-z_$][\w$]*$/.test(name) ? name : quoted(name))
const indented = (lines: string[]): string[] => lines.map(line => `  ${line}`)

function block(name: string, lines: string[], empty = '{[_ in never]: never}'): string[] {
  return lines.length ? [`${keyOf(name)}: {`, ...indented(lines), '}'] : [`${keyOf(name)}: ${empty}`]
}

function rowType(name: string, columns: Map<string, Column>, isOptional: (column: Column) => boolean): string[] {
  const lines = [...columns.values()].map(column => {
    const type = column.members?.map(quoted).join(' | ') ?? typeNames[column.kind]
    return `${keyOf(column.name)}${isOptional(column) ? '?' : ''}: ${type}${column.isNullable ? ' | null' : ''}`
  })
  return block(name, lines, 'Record<string, never>')
}

function tableType(table: ServedTable, tables: Map<string, ServedTable>): string[] {
  const names = (columns: Column[]): string => `[${columns.map(({name}) => quoted(name)).join(', ')}]`
  const relationships = outwardLinks(table, tables).flatMap(({name, to, fromColumns, toColumns}) => [
    '{',
    ...indented([
      `foreignKeyName: ${quoted(name)}`,
      `columns: ${names(fromColumns)}`,
      `isOneToOne: ${isUnique(table, fromColumns)}`,
      `referencedRelation: ${quoted(to.name)}`,
      `referencedColumns: ${names(toColumns)}`,
    ]),
    '},',
  ])
  return block(table.name, [
    ...rowType('Row', table.columns.read, () => false),
    ...rowType('Insert', table.columns.create, column => column.isOptional),
    ...rowType('Update', table.columns.update, () => true),
    ...(relationships.length ? ['Relationships: [', ...indented(relationships), ']'] : ['Relationships: []']),
  ])
}

export function writeTypes(listed: TableRules[], schema: Schema): string {
  const {tables} = matchTables(listed, schema)
  const served = [...tables.values()].filter(({rules}) => Object.keys(rules.permissions).length)
  const typesOf = (areViews: boolean): string[] =>
    served.filter(({table}) => table.isView === areViews).flatMap(table => tableType(table, tables))
  const members = [...block('Tables', typesOf(false)), ...block('Views', typesOf(true)), ...block('Functions', [])]
  return [
    '// Written by `jmpapi types`. Run that again when the config or the tables change.',
    '',
    'export type Json = string | number | boolean | null | {[key: string]: Json | undefined} | Json[]',
    '',
    'export type Database = {',
    // The client offers maxAffected() only from this version on.
    ...indented([`__InternalSupabase: {PostgrestVersion: "13"}`, ...block('public', members)]),
    '}',
  ].join('\n')
}
