/** Plans each kind of write, and gives the function that makes it. Nothing has touched the database if planning fails. */

import {HttpError, internalError} from '../../../base/errors/http-error.js'
import type {Dict} from '../../../base/values/value.js'
import type {Column} from '../catalog/schema.js'
import type {Audience} from '../plan/find-relation.js'
import {holdsPattern, type Rows} from '../plan/plan.js'
import {planRead} from '../plan/read.js'
import {type Assignments, planConflictKey, planForced, planRows, writable} from '../plan/write.js'
import type {Preferences} from '../request/headers.js'
import {invalidQuery, type Level, type Query} from '../request/syntax.js'
import type {Operation} from '../rules.js'
import type {Key, RowWriter} from './row-writer.js'
import {vetChanges, vetNewRows} from './self-reference.js'
import type {WriteRequest} from './statements.js'
import {type Merge, upsert} from './upsert.js'

export interface ChangeRequest extends WriteRequest {
  query: Query
  preferences: Preferences
  audience: Audience
  body: Dict[]
}

/** `report` takes the rows that the write is about, while they can be read. */
export type Change = (writer: RowWriter, report: (rows: Rows, keys: Key[]) => Promise<void>) => Promise<void>

const rulesOf = ({table}: ChangeRequest, operation: Operation): Dict[] =>
  table.rules.permissions[operation]?.rowRules ?? []

/** A filter on rows that cannot be read would tell of them. */
const rulesBefore = (request: ChangeRequest, operation: Operation): Dict[] => [
  ...rulesOf(request, operation),
  ...rulesOf(request, 'read'),
]

export function requirePermission(
  {mount, table, exchange: {identity}}: WriteRequest,
  operation: Operation,
  purpose: string,
): void {
  if (!mount.permits(table.rules, operation, identity))
    throw identity.authenticated
      ? new HttpError('not-authorized', `Not authorized to ${operation} "${table.name}", which ${purpose} needs`, {
          status: 403,
        })
      : new HttpError('not-logged-in', 'Not logged in')
  if (table.blocked[operation]) throw internalError(table.blocked[operation])
}

function forcedValues({mount, table, exchange}: ChangeRequest, operation: Operation): Assignments {
  return planForced(table, mount.forcedValues.get(table.rules.permissions[operation]?.set ?? {}) ?? [], exchange)
}

function givenRows(
  {table, body, query, preferences, audience}: ChangeRequest,
  operation: 'create' | 'update',
): Assignments[] {
  return planRows(
    table,
    operation,
    {rows: body, names: query.columns, usesDefaults: preferences.usesDefaults},
    audience,
  )
}

const isFiltered = ({conditions, items}: Level): boolean =>
  conditions.length > 0 || items.some(item => item.kind === 'embed' && item.isInner && isFiltered(item.level))

/** The rows that a PATCH or a DELETE is about. */
function planTarget(request: ChangeRequest, operation: Operation): Rows {
  const {table, query, audience, exchange} = request
  if (!query.conditions.length)
    throw invalidQuery(`${exchange.method} needs a filter, so that it cannot reach every row by mistake`)
  if (query.limit !== undefined || query.offset !== undefined || exchange.header('range'))
    throw invalidQuery(`${exchange.method} takes no limit, offset or Range; narrow its filter`)
  const embeds = query.items.filter(item => item.kind === 'embed')
  // In PostgREST it narrows only the reply, and a client that thinks otherwise would lose rows.
  if (embeds.some(({isInner, level}) => isInner && isFiltered(level)))
    throw invalidQuery(
      `"!inner" does not narrow a ${exchange.method}; leave it out, and add the filter EMBED=not.is.null`,
    )
  // Nor may the reply's shape change what a filter on a column means.
  const items = embeds
    .filter(({alias, name}) => !table.columns.read.has(alias ?? name))
    .map(item => ({...item, isInner: false}))
  const {tests} = planRead(table, {...query, items, order: []}, audience)
  if (!table.key && tests.some(holdsPattern))
    throw invalidQuery(`"${table.name}" has no primary key, so ${exchange.method} cannot filter by "match"; use "like"`)
  return {table, rowRules: rulesBefore(request, operation), tests, order: []}
}

function planMerge(request: ChangeRequest, given: Assignments | undefined, conflictKey: Column[]): Merge {
  const {table, audience} = request
  requirePermission(request, 'update', 'an upsert')
  const names = [...(given?.keys() ?? [])].filter(column => !conflictKey.includes(column)).map(({name}) => name)
  const columns = names.map(name => writable(table, 'update', name, audience))
  const forced = forcedValues(request, 'update')
  function changesOf(row: Assignments): Assignments {
    // A key that was left to the server stays as it is.
    const kept = columns.filter(column => !table.key?.includes(column) || (row.get(column) ?? null) !== null)
    return new Map([...kept.map(column => [column, row.get(column)] as const), ...forced])
  }
  return {rulesBefore: rulesBefore(request, 'update'), rulesAfter: rulesOf(request, 'update'), changesOf}
}

function planCreate(request: ChangeRequest): Change {
  const {table, query, preferences, audience} = request
  const {resolution, returnsRows} = preferences
  if (query.conditions.length) throw invalidQuery('POST takes no filter of its own table')
  if (query.onConflict && !resolution)
    throw invalidQuery('"on_conflict" needs the header Prefer: resolution=merge-duplicates, or ignore-duplicates')
  const given = givenRows(request, 'create')
  const forced = forcedValues(request, 'create')
  const rows = given.map((row): Assignments => new Map([...row, ...forced]))
  const createRules = rulesOf(request, 'create')
  const conflictKey = resolution && planConflictKey(table, query.onConflict, audience)
  const merge = conflictKey && resolution === 'merge' ? planMerge(request, given[0], conflictKey) : undefined
  const written = [...(rows[0]?.keys() ?? []), ...(merge?.changesOf(new Map()).keys() ?? [])]
  if (conflictKey)
    return (writer, report) =>
      upsert(writer, {rows, conflictKey, createRules, merge, written}, keys => report(writer.rowsWith(keys), keys))
  const confirms = table.key !== undefined && (returnsRows || createRules.length > 0)
  return (writer, report) =>
    writer.transact(written, async () => {
      await vetNewRows(request, rows, createRules)
      const keys = await writer.insert(rows, createRules, confirms)
      if (confirms) await writer.confirm(keys, createRules)
      await report(writer.rowsWith(keys), keys)
    })
}

function planUpdate(request: ChangeRequest): Change {
  const target = planTarget(request, 'update')
  const [given, second] = givenRows(request, 'update')
  if (!given || second) throw new HttpError('malformed-request', 'The body of a PATCH must be one object')
  const assignments: Assignments = new Map([...given, ...forcedValues(request, 'update')])
  const defaulted = request.table.key?.find(
    column => assignments.has(column) && (assignments.get(column) ?? null) === null,
  )
  if (defaulted) throw invalidQuery(`"${defaulted.name}" is part of the key, and needs a value`)
  const rulesAfter = rulesOf(request, 'update')
  return (writer, report) =>
    writer.transact([...assignments.keys()], async () => {
      // As in PostgREST, an empty object changes no row.
      const found = given.size ? await writer.lock(target) : []
      if (found.length) await vetChanges(request, [[writer.rowsWith(found), assignments]], rulesAfter)
      const keys = await writer.update(target, found, assignments)
      if (rulesAfter.length || request.preferences.returnsRows) await writer.confirm(keys, rulesAfter)
      await report(writer.rowsWith(keys), keys)
    })
}

function planDelete(request: ChangeRequest): Change {
  const target = planTarget(request, 'delete')
  return (writer, report) =>
    writer.transact([], async () => {
      const keys = await writer.lock(target)
      await report(writer.byKey(target, keys), keys)
      await writer.delete(target, keys)
    })
}

export const changePlanners = {create: planCreate, update: planUpdate, delete: planDelete}
