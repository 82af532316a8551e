import type {Rechecks} from '../../auth/sessions/rechecks.js'
import {readLookupRows} from '../../auth/sessions/session-rows.js'
import type {SessionLookup, SessionSource} from '../../auth/sessions/sessions.js'
import type {Dict} from '../../base/values/value.js'
import type {Scope} from '../../config/refs/resolve.js'
import {type Context, defineHandler} from '../../pipeline/handler.js'
import type {Manifest} from '../../pipeline/manifest.js'
import {type BoundSql, compileSql, gatewayCaller} from '../../pipeline/sql/statement.js'
import {sqlKeys} from '../../pipeline/sql-keys.js'
import {compileAttach, compileAttachEnrolling} from './attach.js'
import {compileDigests} from './digests.js'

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

/** An earlier route gives every request its session, and lacks this key. */
function reviewShadowing(spec: Dict, key: string, {build, review}: Context): void {
  const isShadowed = build.manifest.routes.some(
    ({path, methods, steps}) =>
      path === '/.*' && methods.includes('ANY') && steps[0]?.handler === 'session' && steps[0].spec[key] === undefined,
  )
  if (spec[key] !== undefined && isShadowed)
    review.report(
      'warning',
      spec,
      key,
      `an earlier session route takes every request, so this "${key}" never runs; list it first`,
    )
}

function compileRecheck(spec: Dict, lookup: BoundSql, context: Context): Rechecks {
  const sql = compileSql(spec, 'sets', context, {key: 'recheck', typed: true})
  const refuse = (message: string): void => context.review.report('error', spec, 'recheck', message)
  if (!bindsOnlySessionId(lookup)) refuse('"recheck" cannot stand in for "sql" that binds more than {session.id}')
  if (!sql.references.length || !bindsOnly(sql, 'ids'))
    refuse('"recheck" must bind {session.ids}, a JSON list of session IDs, and nothing else')
  const rechecks = context.services.sessions.createRechecks(ids => sql.run({lookup: () => ids}, gatewayCaller))
  context.build.onClose(() => rechecks.close())
  return rechecks
}

export const session = defineHandler({
  keys: T => ({
    ...sqlKeys(T),
    recheck: T.String({description: 'As sql, for all of {session.ids} at once, with the ID first in every row'}),
    keys: T.String({description: 'As sql, for an API key, whose digest is {session.id}'}),
    'digest-ids': T.String({
      description:
        'For session-id-digests: converts the row of {session.plain_id}, or some if that is null, and counts them',
    }),
    enrolling: T.Boolean({description: 'Later routes see a session that second-factor-groups would withhold'}),
    'token-user': T.String({
      description: "As sql, for the user behind an outside issuer's token, by {session.provider_id}",
    }),
    sweep: T.String({description: 'SQL that deletes expired sessions, run every session-sweep'}),
  }),
  compile(spec, context) {
    for (const key of ['recheck', 'keys']) reviewShadowing(spec, key, context)
    if (spec.sweep !== undefined) compileSweep(spec, context)
    if (spec.sql === undefined) {
      if (spec.recheck !== undefined) context.review.report('error', spec, 'recheck', '"recheck" needs the key "sql"')
      return spec.enrolling ? compileAttachEnrolling(context) : compileAttach(context, undefined, spec)
    }
    if (spec.enrolling)
      context.review.report('error', spec, 'enrolling', 'put "enrolling" on a later step with no "sql"')
    const sql = compileSql(spec, 'sets', context, {typed: true})
    const convert = compileDigests(spec, context)
    const rechecks = spec.recheck === undefined ? undefined : compileRecheck(spec, sql, context)

    // Requests share a lookup, so it runs for the gateway: one client's leaving must not fail the others.
    async function run(id: string, scope: Scope): ReturnType<SessionLookup> {
      let rows = readLookupRows(await sql.run(scope, gatewayCaller))
      if (!rows && convert) {
        // Whatever it says, since the row may have been converted between the two.
        await convert(id)
        rows = readLookupRows(await sql.run(scope, gatewayCaller))
      }
      if (rows) rechecks?.noteLookup(rows)
      return rows
    }
    const source: SessionSource = {lookup: id => run(id, sessionIdScope(id)), rechecks}
    if (bindsOnlySessionId(sql)) return compileAttach(context, source, spec)
    return compileAttach(
      context,
      source,
      spec,
      exchange => id =>
        run(id, {lookup: (root, key) => (root === 'session' ? sessionIdScope(id) : exchange).lookup(root, key)}),
    )
  },
  describe: () => ({replies: 'never', errors: [], writeErrors: ['cross-site'], holds: 'nothing'}),
})
