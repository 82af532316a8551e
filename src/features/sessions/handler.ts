import type {Rechecks} from '../../auth/sessions/rechecks.js'
import {readLookupRows} from '../../auth/sessions/session-rows.js'
import type {SessionLookup, SessionSource} from '../../auth/sessions/sessions.js'
import type {Dict} from '../../base/values/value.js'
import type {Scope} from '../../config/refs/resolve.js'
import {type Context, defineHandler} from '../../pipeline/handler.js'
import type {Manifest} from '../../pipeline/manifest.js'
import {type BoundSql, compileSql, gatewayCaller} from '../../pipeline/sql/statement.js'
import {sqlKeys} from '../../pipeline/sql-keys.js'
import {compileAttach} from './attach.js'

/** A scope that holds `{session.id}` and nothing else. */
export function sessionIdScope(id: string): Scope {
  return {lookup: (root, key) => (root === 'session' && key === 'id' ? id : undefined)}
}

const bindsOnly = (sql: BoundSql, key: string): boolean =>
  sql.references.every(({root, path}) => root === 'session' && path.join() === key)

export const bindsOnlySessionId = (sql: BoundSql): boolean => bindsOnly(sql, 'id')

function compileSweep(spec: Dict, context: Context): void {
  const sweep = compileSql(spec, 'pass', context, {key: 'sweep'})
  if (sweep.references.length)
    context.review.report('error', spec, 'sweep', '"sweep" runs for no request, so it takes no references')
  context.build.every(context.options['session-sweep'], 'session sweep', async () =>
    sweep.run(sessionIdScope(''), gatewayCaller),
  )
}

export const hasSessionStep = ({routes}: Manifest): boolean =>
  routes.some(({steps}) => steps.some(step => step.handler === 'session'))

function isShadowed({build}: Context): boolean {
  return build.manifest.routes.some(
    ({path, methods, steps}) =>
      path === '/.*' &&
      methods.includes('ANY') &&
      steps[0]?.handler === 'session' &&
      steps[0].spec.recheck === undefined,
  )
}

function compileRecheck(spec: Dict, lookup: BoundSql, context: Context): Rechecks {
  const sql = compileSql(spec, 'sets', context, {key: 'recheck', typed: true})
  const refuse = (message: string): void => context.review.report('error', spec, 'recheck', message)
  if (!bindsOnlySessionId(lookup)) refuse('"recheck" cannot stand in for "sql" that binds more than {session.id}')
  if (!sql.references.length || !bindsOnly(sql, 'ids'))
    refuse('"recheck" must bind {session.ids}, a JSON list of session IDs, and nothing else')
  if (isShadowed(context))
    context.review.report(
      'warning',
      spec,
      'recheck',
      'an earlier session route takes every request, so this "recheck" never runs; list it first',
    )
  const rechecks = context.services.sessions.createRechecks(ids => sql.run({lookup: () => ids}, gatewayCaller))
  context.build.onClose(() => rechecks.close())
  return rechecks
}

export const session = defineHandler({
  keys: T => ({
    ...sqlKeys(T),
    recheck: T.String({description: 'As sql, for all of {session.ids} at once, with the ID first in every row'}),
    'token-user': T.String({
      description: "As sql, for the user behind an outside issuer's token, by {session.provider_id}",
    }),
    sweep: T.String({description: 'SQL that deletes expired sessions, run every session-sweep'}),
  }),
  compile(spec, context) {
    if (spec.sweep !== undefined) compileSweep(spec, context)
    if (spec.sql === undefined) {
      if (spec.recheck !== undefined) context.review.report('error', spec, 'recheck', '"recheck" needs the key "sql"')
      return compileAttach(context, undefined, spec)
    }
    const sql = compileSql(spec, 'sets', context, {typed: true})
    const rechecks = spec.recheck === undefined ? undefined : compileRecheck(spec, sql, context)

    // Requests share a lookup, so it runs for the gateway: one client's leaving must not fail the others.
    async function run(scope: Scope): ReturnType<SessionLookup> {
      const rows = readLookupRows(await sql.run(scope, gatewayCaller))
      if (rows) rechecks?.noteLookup(rows)
      return rows
    }
    const source: SessionSource = {lookup: id => run(sessionIdScope(id)), rechecks}
    if (bindsOnlySessionId(sql)) return compileAttach(context, source, spec)
    return compileAttach(
      context,
      source,
      spec,
      exchange => id =>
        run({lookup: (root, key) => (root === 'session' ? sessionIdScope(id) : exchange).lookup(root, key)}),
    )
  },
  describe: () => ({replies: 'never', errors: [], writeErrors: ['cross-site'], holds: 'nothing'}),
})
