import {fixedOffset, namesUtc, utc} from '../../../config/options/time-zone.js'
import type {CatalogQuery} from '../../../sql/analysis/catalog.js'
import {quoteName} from '../../../sql/lexer.js'
import {errnoOf} from '../../../sql/results/errors.js'
import {columnFields, markJsonColumns, type Row, toColumn} from './columns.js'
import {addForeignKey, addIndex, groupRows} from './keys.js'
import type {Schema, Table} from './schema.js'

/** A view that is broken, or a table that has just gone, must not take the others with it. */
function ignoreRefusal(error: unknown): undefined {
  if (errnoOf(error) === undefined) throw error
}

/** It needs a privilege on the whole table. */
export async function readDefinition(name: string, query: CatalogQuery): Promise<string> {
  const [row] = await query(`SHOW CREATE TABLE ${quoteName(name)}`, [])
  const text = String(row?.[1]).replace(/ AUTO_INCREMENT=\d+/, '')
  if (text.includes('\n) ENGINE=')) return text
  // Some modes, such as ANSI, leave the engine out.
  const sql = 'SELECT engine FROM information_schema.tables WHERE table_schema = DATABASE() AND table_name = ? LIMIT 1'
  return `${text} ${await query(sql, [name])}`
}

/** A table under the view that cannot roll back. Where its text cannot be read, it may rest on any. */
function riskyTableOf(view: Row, views: Row[], risky: string[]): string | undefined {
  const reached = new Set([view])
  for (const {view_definition: text} of reached) {
    const found = risky.find(name => !text || text.includes(quoteName(name)))
    if (found !== undefined) return found
    for (const other of views) if (text?.includes(quoteName(other.table_name ?? ''))) reached.add(other)
  }
  return undefined
}

function offsetOf(zone: string, systemZone: string): string | undefined {
  // Any other name that a system gives, such as GMT, may be that of one season.
  if (namesUtc(zone === 'SYSTEM' ? systemZone : zone) || fixedOffset(zone) === 0) return utc
  return fixedOffset(zone) === undefined ? undefined : zone
}

/** Reads these tables of the current database, or all of them. One that the user cannot see is left out. */
export async function readSchema(query: CatalogQuery, wanted?: string[]): Promise<Schema> {
  // Each limit overrides a `sql_select_limit`.
  const [settings = []] = await query(
    'SELECT DATABASE(), @@time_zone, @@system_time_zone, @@sql_mode, @@lower_case_table_names LIMIT 1',
    [],
  )
  const [name = '', zone = '', systemZone = '', sqlMode = '', caseRule] = settings.map(String)
  const fold = (name = ''): string => (caseRule === '0' ? name : name.toLowerCase())

  async function read(from: string, fields: string[], rest = '', among = wanted ?? []): Promise<Row[]> {
    const names = ['table_name', ...fields]
    const only = among.length ? `AND table_name IN (${among.map(() => '?').join(', ')})` : ''
    const sql = `SELECT ${names.join(', ')} FROM information_schema.${from} WHERE table_schema = DATABASE() ${only} ${rest} LIMIT 10000000`
    const rows = await query(sql, among)
    return rows.map(row =>
      Object.fromEntries(names.map((name, index) => [name, row[index] === null ? undefined : String(row[index])])),
    )
  }

  const listed = await read('tables', ['table_type'], "AND table_type <> 'SEQUENCE' ORDER BY table_name")
  const byName = new Map<string, Table>()
  for (const {table_name: stored = '', table_type: type} of listed) {
    const name = wanted ? wanted.find(name => fold(name) === fold(stored)) : stored
    if (name === undefined) continue
    // First, so that a change while the rest is read shows afterwards.
    const definition = type === 'VIEW' ? undefined : await readDefinition(name, query).catch(ignoreRefusal)
    const empty = {writeFault: undefined, columns: new Map(), uniqueKeys: [], searchable: [], foreignKeys: []}
    byName.set(fold(name), {name, isView: type === 'VIEW', definition, ...empty})
  }
  const tableOf = (row: Row | undefined): Table | undefined => byName.get(fold(row?.table_name))

  const columns = await read('columns', columnFields, 'ORDER BY ordinal_position')
  for (const row of columns) {
    const column = toColumn(row)
    if (['date', 'datetime'].includes(column.type) && /NO_ZERO_(IN_)?DATE/.test(sqlMode)) column.zeroesOddDates = true
    tableOf(row)?.columns.set(column.name, column)
  }
  for (const table of byName.values())
    await markJsonColumns(table, query).catch(error => ignoreRefusal(error) ?? table.columns.clear())

  // A table that keeps its history adds the end of a row's life to each key.
  const periodEnds = columns.filter(row => row.generation_expression === 'ROW END')
  const indexed = await read(
    'statistics',
    ['index_name', 'column_name', 'non_unique', 'index_type'],
    'ORDER BY index_name, seq_in_index',
  )
  const isOwn = (row: Row): boolean =>
    !periodEnds.some(end => end.table_name === row.table_name && end.column_name === row.column_name)
  for (const rows of groupRows(indexed.filter(isOwn), 'index_name')) {
    const table = tableOf(rows[0])
    if (table) addIndex(table, rows)
  }

  const references = await read(
    'key_column_usage',
    ['constraint_name', 'column_name', 'referenced_table_name', 'referenced_column_name'],
    'AND referenced_table_schema = DATABASE() ORDER BY constraint_name, ordinal_position',
  )
  for (const rows of groupRows(references, 'constraint_name')) {
    const [table, target] = [tableOf(rows[0]), byName.get(fold(rows[0]?.referenced_table_name))]
    if (table && target) addForeignKey(table, target, rows)
  }

  const withEngines = 'tables JOIN information_schema.engines USING (engine)'
  const risky = await read(withEngines, ['engine'], "AND transactions <> 'YES'", [])
  const riskyNames = risky.map(row => row.table_name ?? '')
  for (const row of risky)
    Object.assign(tableOf(row) ?? {}, {writeFault: `uses the engine ${row.engine}, which cannot roll back`})
  const views = await read('views', ['is_updatable', 'view_definition'], '', risky.length ? [] : wanted)
  for (const view of views) {
    const [table, under] = [tableOf(view), riskyTableOf(view, views, riskyNames)]
    if (table && view.is_updatable !== 'YES') table.writeFault = 'is a view that cannot be written to'
    else if (table && under) table.writeFault = `is a view that may write to "${under}", which cannot roll back`
  }

  const tables = new Map([...byName.values()].filter(table => table.columns.size).map(table => [table.name, table]))
  return {name, offset: offsetOf(zone, systemZone), takesEmptyForNull: sqlMode.includes('EMPTY_STRING_IS_NULL'), tables}
}
