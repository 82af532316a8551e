import type {SqlResult} from '../sql/api.js'
import {parseJson, toText} from '../values/json.js'
import {type Dict, setOwn, type Value} from '../values/value.js'

/** What SQL says of a session. */
export interface SessionRows {
  fields: Dict
  groups: string[]
}

/** The column names, then the rows. */
type ResultSet = Value[][]

function resultSets({body = '[]'}: SqlResult): ResultSet[] {
  return parseJson(typeof body === 'string' ? body : new TextDecoder().decode(body)) as ResultSet[]
}

/** The built-in groups are the gateway's to give. */
function groupsIn(rows: Value[][]): string[] {
  const names = rows.map(([name]) => toText(name ?? ''))
  return [...new Set(names)].filter(name => name !== '' && name !== 'authenticated' && name !== 'unauthenticated')
}

/** A lookup: the first row's columns are fields, and each later row names a group. */
export function readLookupRows(result: SqlResult): SessionRows | undefined {
  const [[names = [], first, ...rest] = [], ...later] = resultSets(result)
  if (!first) return undefined
  const fields = Object.fromEntries(names.map((name, index) => [toText(name), first[index] ?? null]))
  return {fields, groups: groupsIn([...rest, ...later.flatMap(set => set.slice(1))])}
}

/** A login: the first result set holds (name, value) rows, and later ones name groups. `empty` names nobody. */
export function readLoginRows(result: SqlResult): SessionRows & {empty: boolean} {
  const [first, ...later] = resultSets(result)
  const fields: Dict = {}
  for (const [name, value] of first?.slice(1) ?? []) {
    if (value !== undefined) setOwn(fields, toText(name ?? ''), value ?? '')
  }
  const empty = Object.keys(fields).length === 0 || fields.user === ''
  return {fields, groups: groupsIn(later.flatMap(set => set.slice(1))), empty}
}

/** Seconds since 1970, or a date and time that is UTC unless it names a zone. */
export function readTime(value: Value | undefined): number | undefined {
  const text = toText(value ?? '')
  if (/^\d{1,11}(\.\d+)?$/.test(text)) return Math.round(Number(text) * 1000)
  if (!/^\d{4}-\d\d-\d\d[T ]\d\d:\d\d/.test(text)) return undefined
  return Date.parse(text.replace(' ', 'T') + (/(Z|[+-]\d\d:?\d\d)$/.test(text) ? '' : 'Z')) || undefined
}
