import {HttpError} from '../../base/errors/http-error.js'
import type {Dict} from '../../base/values/value.js'
import type {Feature} from '../../pipeline/feature.js'
import type {Context} from '../../pipeline/handler.js'
import {errorReply, type Reply} from '../../pipeline/request/reply.js'
import type {MadeRoute, RouteMaker} from '../../pipeline/route-maker.js'
import {fallThrough, type Step} from '../../pipeline/step.js'
import {compileForcedValues} from './forced-values.js'
import {tableOptions} from './options.js'
import {compileRowRules} from './row-rules.js'
import {listsTables, type Operation, operations, readTables, type TableRoute, tablesKey} from './rules.js'

export type {Schema} from './catalog/schema.js'

/** What commands and the OpenAPI document need. No thread that serves loads it. */
export const loadTableTools = (): Promise<typeof import('./tools/index.js')> => import('./tools/index.js')

const methods: Record<Operation, string> = {read: 'GET', create: 'POST', update: 'PATCH', delete: 'DELETE'}

function make(path: Dict, access: MadeRoute['access'], context: Context): MadeRoute[] {
  const tables = readTables(path, access, context.review)
  const mount = {path: context.route.info.path, tables}
  const rowRules = compileRowRules(tables, context)
  const forcedValues = compileForcedValues(tables, context)
  const serving =
    context.services.role === 'review'
      ? undefined
      : import('./serve/steps.js').then(({serveTables}) => serveTables(tables, {rowRules, forcedValues}, context))

  function compile({table, operation}: TableRoute, {route, build}: Context): Step {
    let step = fallThrough
    route.info.takesAnyBody = operation !== 'read'
    const label = `${methods[operation]} ${route.info.path}`
    if (serving)
      build.waitFor(
        serving.then(stepOf => {
          step = stepOf(table, operation, label)
        }),
      )
    return exchange => step(exchange)
  }

  return tables.flatMap(table =>
    operations.flatMap((operation): MadeRoute[] => {
      const permission = table.permissions[operation]
      if (!permission) return []
      const data: TableRoute = {mount, table, operation}
      const {name, hide} = table
      const {access, help} = permission
      return [{name, method: methods[operation], access, help, hide, data, compile: inner => compile(data, inner)}]
    }),
  )
}

/** PostgREST's clients show an error's `message`, and take a 401 for a login that has ended. */
function restate(given: Reply, isMade: boolean): Reply {
  const {error} = given
  if (!error) return given
  const isForbidden = isMade && error.reason === 'not-authorized' && error.status === 401
  const reply = isForbidden ? errorReply(new HttpError(error.reason, error.message, {status: 403})) : given
  return {...reply, body: `${String(reply.body).slice(0, -1)},"message":${JSON.stringify(error.message)}}`}
}

const routeMaker: RouteMaker = {
  key: 'tables',
  keys: tablesKey,
  claims: listsTables,
  make,
  restate,
  description: {
    replies: 'always',
    repliesWith: () => [],
    errors: ['invalid-query', 'database-unavailable', 'database-timeout'],
    writeErrors: ['not-authorized', 'duplicate', 'too-large', 'unsupported-type'],
  },
}

export const feature: Feature = {routeMaker, options: tableOptions}
