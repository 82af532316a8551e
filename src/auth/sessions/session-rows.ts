import {parseJson, toJson, toText} from '../../base/values/json.js'
import {parseTypedJson} from '../../base/values/sql-numbers.js'
import {type Dict, isDict, isTruthy, member, setOwn, type Value} from '../../base/values/value.js'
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

/** A later result set with this column holds no groups, but a JSON object of more fields. */
const fieldsColumn = 'session_fields'

function addFields(fields: Dict, cell: Value | undefined): void {
  const more = typeof cell === 'string' ? parseJson(cell) : cell
  if (isDict(more)) for (const [name, value] of Object.entries(more)) setOwn(fields, name, value)
}

/** What all result sets add, less the first `skipped` rows of the first set. */
function readRest(fields: Dict, sets: ResultSet[], skipped: number): SessionRows {
  const rows: Value[][] = []
  for (const set of sets) {
    if (set !== sets[0] && set[0]?.[0] === fieldsColumn) addFields(fields, set[1]?.[0])
    else for (let at = set === sets[0] ? skipped + 1 : 1; at < set.length; at++) rows.push(set[at] ?? [])
  }
  return {fields, groups: groupsIn(rows)}
}

/** The fields of SQL that gives nothing else. */
export const readMoreFields = (result: SqlResult): Dict => readRest({}, [[], ...resultSets(result)], 0).fields

function fieldsIn(names: Value[], row: Value[]): Dict {
  const fields: Dict = {}
  for (let at = 0; at < names.length; at++) setOwn(fields, toText(names[at] ?? ''), row[at] ?? null)
  return fields
}

/** A lookup: the first row's columns are fields, and each later row names a group. */
export function readLookupRows(result: SqlResult): SessionRows | undefined {
  const sets = resultSets(result)
  const [names = [], first] = sets[0] ?? []
  return first && readRest(fieldsIn(names, first), sets, 1)
}

/** The rows of many lookups, each row with its session's ID in front. */
export function readRecheckRows(result: SqlResult): Map<string, SessionRows> {
  const sets = resultSets(result)
  const names = (sets[0]?.[0] ?? []).slice(1)
  const found = new Map<string, {fields: Dict; groupRows: Value[][]}>()
  for (const set of sets)
    for (const [id, ...row] of set.slice(1)) {
      const known = found.get(toText(id ?? ''))
      if (known && set[0]?.[1] === fieldsColumn) addFields(known.fields, row[0])
      else if (known) known.groupRows.push(row)
      else if (set === sets[0]) found.set(toText(id ?? ''), {fields: fieldsIn(names, row), groupRows: []})
    }
  const sessions = new Map<string, SessionRows>()
  for (const [id, {fields, groupRows}] of found) sessions.set(id, {fields, groups: groupsIn(groupRows)})
  return sessions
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
    isUndated: readTime(created) === undefined && (old.isUndated || !old.groups.includes('authenticated')),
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

export interface LoginRows extends SessionRows {
  /** They name nobody. */
  empty: boolean
  /** What a third column, `second_factor`, says of whether the login needs one. */
  needsFactor: boolean | undefined
}

/** A login: the first result set holds (name, value) rows, and later ones name groups. */
export function readLoginRows(result: SqlResult): LoginRows {
  const sets = resultSets(result)
  const pairs = sets[0]?.slice(1) ?? []
  const fields: Dict = {}
  for (const [name, value] of pairs) {
    if (value !== undefined) setOwn(fields, toText(name ?? ''), value ?? '')
  }
  const needsFactor = sets[0]?.[0]?.[2] === 'second_factor' && pairs[0] ? isTruthy(pairs[0][2]) : undefined
  const empty = !needsFactor && (Object.keys(fields).length === 0 || fields.user === '')
  return {fields, groups: readRest(fields, sets, pairs.length).groups, empty, needsFactor}
}

/** Seconds since 1970, or a date and time that is UTC unless it names a zone. */
export function readTime(value: Value | undefined): number | undefined {
  const text = toText(value ?? '')
  if (/^\d{1,11}(\.\d+)?$/.test(text)) return Math.round(Number(text) * 1000)
  if (!/^\d{4}-\d\d-\d\d[T ]\d\d:\d\d/.test(text)) return undefined
  return Date.parse(text.replace(' ', 'T') + (/(Z|[+-]\d\d:?\d\d)$/.test(text) ? '' : 'Z')) || undefined
}
