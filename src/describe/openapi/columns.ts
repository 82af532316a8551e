import type {Connection} from 'mariadb'
import type {Config} from '../../config/model.js'
import {namesDatabase} from '../../config/names-database.js'
import {loadTableTools, type Schema} from '../../features/tables/index.js'
import type {Manifest} from '../../pipeline/manifest.js'
import {codeOf} from '../../sql/lexer.js'
import type {KnownColumns} from './result-schema.js'

export interface Columns {
  known: KnownColumns
  /** Of the tables that table routes serve. */
  schema?: Schema | undefined
  /** Why the database did not tell them all. */
  failure?: string
}

const shapesWithColumns = ['one', 'u64', 's64', 'dict', 'list', 'hlist', 'fields', 'page']

/** Asks the database for the columns of the routes' queries, and runs none. Gives up when `patienceMs` pass in silence. */
export async function readColumns(config: Config, manifest: Manifest, patienceMs: number): Promise<Columns> {
  const known: KnownColumns = new Map()
  const statements = manifest.routes.filter(route => !route.hide).flatMap(route => route.statements)
  const texts = statements.map(({definition}) => definition).filter(({shape}) => shapesWithColumns.includes(shape))
  const hasTables = manifest.routes.some(route => route.made && !route.hide)
  if (!texts.length && !hasTables) return {known}
  if (!namesDatabase(config.rawOptions)) return {known, failure: 'The config names no database'}

  const [{driverMessage, openConnection}, {createInspector, queryOn}] = await Promise.all([
    import('../../sql/connect.js'),
    import('../../sql/inspect.js'),
  ])
  let connection: Connection | undefined
  try {
    connection = await openConnection(config.options, {socketTimeout: patienceMs})
    const inspect = createInspector(connection)
    for (const sql of new Set(texts.map(({sql}) => sql))) {
      const {resultSets} = await inspect(asSelect(sql) ?? sql)
      if (resultSets) known.set(sql, resultSets)
    }
    const schema = hasTables
      ? await (await loadTableTools()).readListedTables(manifest, queryOn(connection))
      : undefined
    await connection.end()
    return {known, schema}
  } catch (error) {
    connection?.destroy()
    return {known, failure: driverMessage(error)}
  }
}

/** The server prepares `… RETURNING` without telling its columns, which are those of this SELECT. */
export function asSelect(sql: string): string | undefined {
  const start = /^\s*(?:INSERT|REPLACE|DELETE)(?:\s+(?:LOW_PRIORITY|QUICK|IGNORE|INTO|FROM))*\s+((?:`[^`]+`|[\w$.])+)/i
  const table = start.exec(sql)?.[1]
  const before = /^.*\bRETURNING\b/is.exec(codeOf(sql))?.[0]
  return table && before && `SELECT ${sql.slice(before.length)}\nFROM ${table}`
}
