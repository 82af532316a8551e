/** Plans each kind of write, and gives the function that makes it. Nothing has touched the database if planning fails. */

import {HttpError, internalError} from '../../../base/errors/http-error.js'
import type {Dict} from '../../../base/values/value.js'
import type {Audience} from '../plan/find-relation.js'
import type {Rows} from '../plan/plan.js'
import {planRead} from '../plan/read.js'
import {type Assignments, planConflictKey, planForced, planRows, writable} from '../plan/write.js'
import type {Preferences} from '../request/headers.js'
import {invalidQuery, type Query} from '../request/syntax.js'
import type {Operation} from '../rules.js'
import type {Key, RowWriter, WriteRequest} from './row-writer.js'
import {type Upsert, upsert} from './upsert.js'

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
  const resolvers = mount.forcedValues.get(table.rules.permissions[operation]?.set ?? {}) ?? []
  return planForced(
    table,
    [...resolvers].map(([name, resolve]) => [name, resolve(exchange)]),
  )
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

/** The rows that a PATCH or a DELETE is about. An embed's `!inner` shapes only the reply. */
function planTarget(request: ChangeRequest, operation: Operation): Rows {
  const {table, query, audience, exchange} = request
  if (!query.conditions.length)
    throw invalidQuery(`${exchange.method} needs a filter, so that it cannot reach every row by mistake`)
  if (query.limit !== undefined || query.offset !== undefined || exchange.header('range'))
    throw invalidQuery(`${exchange.method} takes no limit, offset or Range; narrow its filter`)
  const items = query.items.filter(item => item.kind === 'embed').map(item => ({...item, isInner: false}))
  const {tests} = planRead(table, {...query, items, order: []}, audience)
  return {table, rowRules: rulesBefore(request, operation), tests, order: []}
}

function planMerge(
  request: ChangeRequest,
  given: Assignments | undefined,
  conflictKey: Upsert['conflictKey'],
): Upsert['merge'] {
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
  return async (writer, report) => {
    await writer.holdTypes(written)
    const keys = conflictKey
      ? await upsert(writer, {rows, conflictKey, createRules, merge})
      : await writer.insert(rows, createRules, returnsRows)
    await report(writer.rowsWith(keys), keys)
  }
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
  return async (writer, report) => {
    // As in PostgREST, an empty object changes no row.
    const found = given.size ? await writer.find(target, true, [...assignments.keys()]) : []
    const keys = await writer.update(target, found, assignments)
    if (rulesAfter.length) await writer.requirePassing(keys, rulesAfter)
    await report(writer.rowsWith(keys), keys)
  }
}

function planDelete(request: ChangeRequest): Change {
  const target = planTarget(request, 'delete')
  return async (writer, report) => {
    const keys = await writer.find(target, true)
    await report(request.table.key ? writer.rowsWith(keys) : target, keys)
    await writer.delete(target, keys)
  }
}

export const changePlanners = {create: planCreate, update: planUpdate, delete: planDelete}
