import {fixedOffset, namesUtc, utc} from '../../../config/options/time-zone.js'
import type {CatalogQuery} from '../../../sql/analysis/catalog.js'
import type {ValueKind} from '../../../sql/encoding/layout.js'
import {quoteName} from '../../../sql/lexer.js'
import {errnoOf} from '../../../sql/results/errors.js'
import type {Column, Schema, Table} from './schema.js'

type Row = (string | undefined)[]

const typesByKind: Partial<Record<ValueKind, string>> = {
  integer: 'tinyint smallint mediumint int bigint bit year',
  decimal: 'decimal',
  float: 'float',
  double: 'double',
  text: 'char varchar tinytext text mediumtext longtext enum set uuid inet4 inet6',
  date: 'date',
  datetime: 'datetime timestamp',
  time: 'time',
}

const kinds = new Map(
  Object.entries(typesByKind).flatMap(([kind, types]) => types.split(' ').map(type => [type, kind as ValueKind])),
)

/** It overrides a `sql_select_limit`. */
const allRows = 'LIMIT 10000000'

/** Undefined where they cannot be told: the catalog shows a character outside the first plane as a question mark. */
function membersOf(fullType: string): string[] | undefined {
  const escapes: Record<string, string> = {n: '\n', r: '\r', 0: '\0'}
  const members = [...fullType.matchAll(/'((?:[^'\\]|''|\\.)*)'/gs)].map(([, text = '']) =>
    text.replace(/''|\\(.)/gs, (_, escaped = "'") => escapes[escaped] ?? escaped),
  )
  return members.some(member => member.includes('?')) ? undefined : members
}

function toColumn(row: Row): Column {
  const [
    ,
    name = '',
    type = '',
    fullType = '',
    nullable,
    fallback,
    extra = '',
    generated,
    privileges = '',
    size,
    scale,
  ] = row
  const isAutoIncrement = /auto_increment/i.test(extra)
  return {
    name,
    type,
    kind: fullType.startsWith('tinyint(1)') ? 'bool' : (kinds.get(type) ?? 'binary'),
    isNullable: nullable === 'YES',
    isOptional: nullable === 'YES' || fallback !== undefined || isAutoIncrement,
    isAutoIncrement,
    isGenerated: generated === 'ALWAYS',
    isInvisible: /invisible/i.test(extra),
    isSelectable: privileges.includes('select'),
    isUnsigned: / unsigned/.test(fullType) && type !== 'enum' && type !== 'set',
    size: Number(size ?? 0),
    scale: scale === undefined ? undefined : Number(scale),
    members: type === 'enum' ? membersOf(fullType) : undefined,
    comment: row[11] ?? '',
  }
}

/** Only a result tells a JSON column from other text: with a second JSON value it stays JSON, and gets no quotes. */
async function markJsonColumns({name, columns}: Table, query: CatalogQuery): Promise<void> {
  const texts = [...columns.values()].filter(({type, isSelectable}) => isSelectable && /text|varchar/.test(type))
  if (!texts.length) return
  const cells = texts.map(({name}) => `LENGTH(JSON_ARRAY(IFNULL(t.${quoteName(name)}, JSON_EXTRACT('1', '$'))))`)
  const sql = `SELECT ${cells.join(', ')} FROM (SELECT 1) one LEFT JOIN ${quoteName(name)} t ON FALSE LIMIT 1`
  const [lengths = []] = await query(sql, [])
  for (const [index, column] of texts.entries()) if (Number(lengths[index]) === '[1]'.length) column.kind = 'json'
}

function groupRows(rows: Row[]): Row[][] {
  const groups = new Map<string, Row[]>()
  for (const row of rows) {
    const key = JSON.stringify(row.slice(0, 2))
    groups.set(key, [...(groups.get(key) ?? []), row])
  }
  return [...groups.values()]
}

/** A key may spell a column otherwise than its table does. */
const spelledAsIn = (table: Table, name = ''): string =>
  [...table.columns.keys()].find(other => other.toLowerCase() === name.toLowerCase()) ?? name

function addIndex(table: Table, rows: Row[], periodEnds: Set<Column>): void {
  const [, name, , isShared, type] = rows[0] ?? []
  const named = rows.map(([, , column]) => table.columns.get(spelledAsIn(table, column)))
  // A table that keeps its history adds the end of a row's life to each key.
  const columns = named.filter(column => !column || !periodEnds.has(column))
  const names = columns.flatMap(column => column?.name ?? [])
  if (names.length < columns.length) return
  if (type === 'FULLTEXT' && names.length === 1) table.searchable.push(...names)
  if (name === 'PRIMARY') table.primaryKey = names
  if (isShared === '0') table.uniqueKeys[name === 'PRIMARY' ? 'unshift' : 'push'](names)
}

/** Reads these tables of the current database, or all of them. One that the user cannot see is left out. */
export async function readSchema(query: CatalogQuery, wanted?: string[]): Promise<Schema> {
  async function read(sql: string, parameters: string[] = []): Promise<Row[]> {
    const rows = await query(`${sql} ${allRows}`, parameters)
    return rows.map(row => row.map(cell => (cell === null ? undefined : String(cell))))
  }
  const among = wanted ? `AND table_name IN (${wanted.map(() => '?').join(', ')})` : ''
  const from = (view: string, order: string): string =>
    `FROM information_schema.${view} WHERE table_schema = DATABASE() ${among} ${order}`

  const [[name = '', zone = '', systemZone = ''] = []] = await read(
    'SELECT DATABASE(), @@time_zone, @@system_time_zone',
  )
  const listed = await read(
    `SELECT table_name, table_type, engine, transactions FROM information_schema.tables
      LEFT JOIN information_schema.engines USING (engine) WHERE table_schema = DATABASE() ORDER BY table_name`,
  )
  const tables = new Map<string, Table>()
  const withoutRollback = listed.filter(([, type, , transactions]) => type !== 'VIEW' && transactions !== 'YES')
  for (const row of listed) {
    const [name = '', type, engine] = row
    if (type === 'SEQUENCE' || (wanted && !wanted.includes(name))) continue
    const writeFault = withoutRollback.includes(row) ? `uses the engine ${engine}, which cannot roll back` : undefined
    const keys = {primaryKey: undefined, uniqueKeys: [], searchable: [], foreignKeys: []}
    tables.set(name, {name, isView: type === 'VIEW', writeFault, columns: new Map(), ...keys})
  }

  const periodEnds = new Set<Column>()
  const columns = `SELECT table_name, column_name, data_type, column_type, is_nullable, column_default, extra, is_generated,
    privileges, COALESCE(character_maximum_length, numeric_precision), COALESCE(numeric_scale, datetime_precision),
    column_comment, generation_expression ${from('columns', 'ORDER BY ordinal_position')}`
  for (const row of await read(columns, wanted)) {
    const column = toColumn(row)
    tables.get(row[0] ?? '')?.columns.set(column.name, column)
    if (row[12] === 'ROW END') periodEnds.add(column)
  }

  const indexes = `SELECT table_name, index_name, column_name, non_unique, index_type ${from('statistics', 'ORDER BY index_name, seq_in_index')}`
  for (const rows of groupRows(await read(indexes, wanted))) {
    const table = tables.get(rows[0]?.[0] ?? '')
    if (table) addIndex(table, rows, periodEnds)
  }

  const references = `SELECT table_name, constraint_name, column_name, referenced_table_name, referenced_column_name
    ${from('key_column_usage', 'AND referenced_table_schema = DATABASE() ORDER BY constraint_name, ordinal_position')}`
  for (const rows of groupRows(await read(references, wanted))) {
    const [own = '', name = '', , other = ''] = rows[0] ?? []
    const [table, target] = [tables.get(own), tables.get(other)]
    if (!table || !target) continue
    const columns = rows.map(row => spelledAsIn(table, row[2]))
    table.foreignKeys.push({name, columns, table: other, referenced: rows.map(row => spelledAsIn(target, row[4]))})
  }

  for (const [view = '', isUpdatable, definition] of await read(
    `SELECT table_name, is_updatable, view_definition ${from('views', '')}`,
    wanted,
  )) {
    const table = tables.get(view)
    // Where its text cannot be read, it may rest on any table.
    const [risky] = withoutRollback.find(([name = '']) => !definition || definition.includes(quoteName(name))) ?? []
    if (table && isUpdatable !== 'YES') table.writeFault = 'is a view that cannot be written to'
    else if (table && risky) table.writeFault = `is a view that may write to "${risky}", which cannot roll back`
  }

  for (const table of tables.values())
    await markJsonColumns(table, query).catch(error => {
      // A view that is broken, or a table that has just gone, must not take the others with it.
      if (errnoOf(error) === undefined) throw error
      table.columns.clear()
    })
  for (const table of tables.values()) if (!table.columns.size) tables.delete(table.name)
  // Any other name that a system gives, such as GMT, may be that of one season.
  const isUtc = namesUtc(zone === 'SYSTEM' ? systemZone : zone) || fixedOffset(zone) === 0
  return {name, offset: isUtc ? utc : fixedOffset(zone) === undefined ? undefined : zone, tables}
}
