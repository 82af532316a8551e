import {toJson, toText} from '../../base/values/json.js'
import {parseTypedJson} from '../../base/values/sql-numbers.js'
import {type Dict, isTruthy, member, setOwn, type Value} from '../../base/values/value.js'
import type {SqlResult} from '../../sql/api.js'
import type {SessionContent, SessionData} from './session.js'

/** What SQL says of a session. */
export interface SessionRows {
  fields: Dict
  groups: string[]
  /** Fields that these rows lack are dropped. */
  isWhole?: boolean
}

/** The column names, then the rows. */
type ResultSet = Value[][]

function resultSets({body = '[]'}: SqlResult): ResultSet[] {
  return parseTypedJson(typeof body === 'string' ? body : new TextDecoder().decode(body)) as ResultSet[]
}

/** The built-in groups are the gateway's to give. */
function groupsIn(rows: Value[][]): string[] {
  const names = new Set<string>()
  for (const row of rows) {
    const name = toText(row[0] ?? '')
    if (name !== '' && name !== 'authenticated' && name !== 'unauthenticated') names.add(name)
  }
  return [...names]
}

/** The rows of all result sets, less the first `skipped` of the first set. */
function rowsAfter(sets: ResultSet[], skipped: number): Value[][] {
  const rows: Value[][] = []
  for (const set of sets)
    for (let at = set === sets[0] ? skipped + 1 : 1; at < set.length; at++) rows.push(set[at] ?? [])
  return rows
}

function fieldsIn(names: Value[], row: Value[]): Dict {
  const fields: Dict = {}
  for (let at = 0; at < names.length; at++) setOwn(fields, toText(names[at] ?? ''), row[at] ?? null)
  return fields
}

/** A lookup: the first row's columns are fields, and each later row names a group. */
export function readLookupRows(result: SqlResult): SessionRows | undefined {
  const sets = resultSets(result)
  const [names = [], first] = sets[0] ?? []
  return first && {fields: fieldsIn(names, first), groups: groupsIn(rowsAfter(sets, 1))}
}

/** The rows of many lookups, each row with its session's ID in front. `columns` are the names after that ID. */
export function readRecheckRows(result: SqlResult): {columns: string[]; sessions: Map<string, SessionRows>} {
  const sets = resultSets(result)
  const columns = (sets[0]?.[0] ?? []).slice(1).map(toText)
  const rowsById = new Map<string, Value[][]>()
  for (const set of sets)
    for (const row of set.slice(1)) {
      const id = toText(row[0] ?? '')
      const rows = rowsById.get(id)
      if (rows) rows.push(row.slice(1))
      else if (set === sets[0]) rowsById.set(id, [row.slice(1)])
    }
  const sessions = new Map<string, SessionRows>()
  for (const [id, rows] of rowsById)
    sessions.set(id, {fields: fieldsIn(columns, rows[0] ?? []), groups: groupsIn(rows.slice(1))})
  return {columns, sessions}
}

/** Fields merge, and groups are replaced. */
export function mergeRows(old: SessionData, rows: SessionRows): SessionData {
  const {created, last_used, ...fields} = rows.fields
  const hasLogin = Object.hasOwn(fields, 'user') ? isTruthy(fields.user) : old.groups.includes('authenticated')
  return {
    ...old,
    fields: rows.isWhole ? fields : {...old.fields, ...fields},
    groups: hasLogin ? [...rows.groups, 'authenticated'] : rows.groups,
    created: readTime(created) ?? old.created,
    failingSince: 0,
  }
}

/** Whether `mergeRows` would leave a logged-in session as it is, but for the order of its groups. */
export function changesNothing({fields, groups}: SessionRows, session: SessionContent): boolean {
  for (const name of Object.keys(fields)) {
    const value = fields[name] ?? null
    if (name === 'last_used') continue
    if (name === 'created') {
      if ((readTime(value) ?? session.created) !== session.created) return false
    } else if (!isSame(value, member(session.fields, name)) || (name === 'user' && !isTruthy(value))) return false
  }
  return groups.length + 1 === session.groups.length && groups.every(group => session.groups.includes(group))
}

const isSame = (value: Value, known: Value | undefined): boolean =>
  value === known || (known !== undefined && toJson(value) === toJson(known))

/** A login: the first result set holds (name, value) rows, and later ones name groups. `empty` names nobody. */
export function readLoginRows(result: SqlResult): SessionRows & {empty: boolean} {
  const sets = resultSets(result)
  const pairs = sets[0]?.slice(1) ?? []
  const fields: Dict = {}
  for (const [name, value] of pairs) {
    if (value !== undefined) setOwn(fields, toText(name ?? ''), value ?? '')
  }
  const empty = Object.keys(fields).length === 0 || fields.user === ''
  return {fields, groups: groupsIn(rowsAfter(sets, pairs.length)), empty}
}

/** Seconds since 1970, or a date and time that is UTC unless it names a zone. */
export function readTime(value: Value | undefined): number | undefined {
  const text = toText(value ?? '')
  if (/^\d{1,11}(\.\d+)?$/.test(text)) return Math.round(Number(text) * 1000)
  if (!/^\d{4}-\d\d-\d\d[T ]\d\d:\d\d/.test(text)) return undefined
  return Date.parse(text.replace(' ', 'T') + (/(Z|[+-]\d\d:?\d\d)$/.test(text) ? '' : 'Z')) || undefined
}
