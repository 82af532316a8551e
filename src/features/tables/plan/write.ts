import {HttpError, internalError, messageOf} from '../../../base/errors/http-error.js'
import {type Dict, member} from '../../../base/values/value.js'
import type {Scope} from '../../../config/refs/resolve.js'
import type {Column} from '../catalog/schema.js'
import {holdsAll, type ServedTable} from '../catalog/served-tables.js'
import type {ForcedValue} from '../forced-values.js'
import {invalidQuery} from '../request/syntax.js'
import type {Audience} from './find-relation.js'
import type {Bindable} from './plan.js'
import {noColumn} from './read.js'
import {toStored} from './values.js'

/** Undefined stands for the column's default. */
export type Assignments = Map<Column, Bindable | undefined>

export interface BodyRows {
  rows: Dict[]
  /** The `columns` parameter. */
  names: string[] | undefined
  usesDefaults: boolean
}

/** A column that can be neither read nor written looks like one that does not exist. */
export function writable(
  table: ServedTable,
  operation: 'create' | 'update',
  name: string,
  {mayRead}: Audience,
): Column {
  const column = table.columns[operation].get(name)
  if (column) return column
  if (!(mayRead(table) && table.columns.read.has(name))) throw noColumn(table, name)
  throw invalidQuery(`The column "${name}" cannot be ${operation === 'create' ? 'given to a new row' : 'changed'}`)
}

/** Without `columns`, a member that only some rows have is more likely a slip than a NULL. */
function sharedNames(rows: Dict[]): string[] {
  const names = Object.keys(rows[0] ?? {})
  const isAlike = (row: Dict): boolean =>
    Object.keys(row).length === names.length && names.every(name => Object.hasOwn(row, name))
  if (!rows.every(isAlike))
    throw invalidQuery('All rows must have the same members, unless the parameter "columns" lists them')
  return names
}

export function planRows(
  table: ServedTable,
  operation: 'create' | 'update',
  {rows, names, usesDefaults}: BodyRows,
  audience: Audience,
): Assignments[] {
  const columns = (names ?? sharedNames(rows)).map(name => writable(table, operation, name, audience))
  const converters = columns.map(column => ({column, convert: toStored(column)}))
  return rows.map(row => {
    const assignments: Assignments = new Map()
    for (const {column, convert} of converters) {
      const value = member(row, column.name)
      assignments.set(column, value === undefined && usesDefaults ? undefined : convert(value ?? null))
    }
    return assignments
  })
}

/** The values of `set`. Its columns may be hidden, so an error for the client names none. */
export function planForced({table}: ServedTable, forced: ForcedValue[], scope: Scope): Assignments {
  const entries = forced.map(({column: name, resolve, isFromRequest}): [Column, Bindable] => {
    const column = table.columns.get(name) as Column
    const value = resolve(scope)
    try {
      return [column, toStored(column)(value)]
    } catch (error) {
      const detail = `"set" of "${table.name}": ${messageOf(error)}`
      throw isFromRequest
        ? new HttpError('invalid-value', 'A value in the URL or a header is not valid', {detail})
        : internalError(detail)
    }
  })
  return new Map(entries)
}

/** The unique key by which an upsert meets a row. */
export function planConflictKey(table: ServedTable, names: string[] | undefined, audience: Audience): Column[] {
  const {key, uniqueKeys, columns} = table
  if (!key) throw invalidQuery(`"${table.name}" has no primary key, so it takes no upsert`)
  const named = names?.map(
    name => (audience.mayRead(table) && columns.read.get(name)) || writable(table, 'create', name, audience),
  )
  if ((named ?? key).some(({isGenerated}) => isGenerated))
    throw invalidQuery('An upsert cannot go by a key that the database computes')
  if (!named) return key
  if (!uniqueKeys.some(unique => unique.length === named.length && holdsAll(unique, named)))
    throw invalidQuery('"on_conflict" must name the columns of a unique key')
  return named
}
