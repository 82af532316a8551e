import {readCookie} from '../../auth/cookies.js'
import type {Rechecks} from '../../auth/sessions/rechecks.js'
import {emptySessionData, Session} from '../../auth/sessions/session.js'
import {createIdIssuer, isIssued, isIssuedAs, looksLikeSessionId} from '../../auth/sessions/session-id.js'
import {readLookupRows} from '../../auth/sessions/session-rows.js'
import type {SessionLookup, SessionSource} from '../../auth/sessions/sessions.js'
import type {Dict} from '../../base/values/value.js'
import type {Scope} from '../../config/refs/resolve.js'
import {type Context, defineHandler} from '../../pipeline/handler.js'
import {setSessionCookie} from '../../pipeline/request/cookies.js'
import {isCrossSite, refuseCrossSite} from '../../pipeline/request/cross-site.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import {type BoundSql, compileSql, gatewayCaller, sqlKeys} from '../../pipeline/sql-statement.js'
import type {Step} from '../../pipeline/step.js'

const safeMethods = new Set(['GET', 'HEAD', 'OPTIONS'])
const inMemory: SessionSource = {lookup: undefined, rechecks: undefined}

/** A scope that holds `{session.id}` and nothing else. */
export function sessionIdScope(id: string): Scope {
  return {lookup: (root, key) => (root === 'session' && key === 'id' ? id : undefined)}
}

const bindsOnly = (sql: BoundSql, key: string): boolean =>
  sql.references.every(({root, path}) => root === 'session' && path.join() === key)

export const bindsOnlySessionId = (sql: BoundSql): boolean => bindsOnly(sql, 'id')

/** Other schemes, such as a proxy's Basic, hold no session ID. */
function idInHeader(header: string): string | undefined {
  const id = header.replace(/^Bearer +/i, '')
  return looksLikeSessionId(id) ? id : undefined
}

/** The ID that the client sent, whether or not the gateway knows it. */
export function sentSessionId(exchange: Exchange, cookieName: string): string | undefined {
  const id = idInHeader(exchange.header('authorization')) ?? readCookie(exchange.header('cookie'), cookieName)
  return id !== undefined && looksLikeSessionId(id) ? id : undefined
}

/** Gives the request a session, a guest's if it has no other, and falls through. */
export function compileAttach(
  context: Context,
  source: SessionSource = inMemory,
  scopedLookup?: (exchange: Exchange) => SessionLookup,
): Step {
  const {options} = context
  const {sessions, signer} = context.services
  const cookieName = options['session-cookie']
  const isStrict = options['session-cookie-same-site'] === 'Strict'
  const issueGuestId = createIdIssuer(signer, 'guest')
  const guest = (id: string | (() => string), {client}: Exchange): Session =>
    new Session(id, emptySessionData(client.address, Date.now()), Date.now())

  function attachNewGuest(exchange: Exchange, mayReplaceCookie: boolean): undefined {
    exchange.idSource = undefined
    exchange.session = guest(issueGuestId, exchange)
    if (mayReplaceCookie) setSessionCookie(exchange, exchange.session, options)
  }

  async function find(exchange: Exchange, id: string, inCookie: boolean): Promise<undefined> {
    const search = {
      lookup: exchange.sessionLookup,
      rechecks: source.rechecks,
      addr: exchange.client.address,
      remembersGuests: inCookie,
    }
    const found = await sessions.find(id, search).catch(error => {
      // A cookie gets a new ID at login, so this is still a guest, who can do without the database.
      if (inCookie && isIssuedAs(signer, 'guest', id)) return undefined
      throw error
    })
    // An ID that has ended stays in its cookie: a new one might overwrite that of a login which is just replying.
    if (found?.authenticated || isIssued(signer, id)) exchange.session = found ?? guest(id, exchange)
    else attachNewGuest(exchange, inCookie || readCookie(exchange.header('cookie'), cookieName) === undefined)
  }

  return exchange => {
    if (exchange.session) return undefined
    const header = exchange.header('authorization')
    const fromHeader = header ? idInHeader(header) : undefined
    const id = fromHeader ?? readCookie(exchange.header('cookie'), cookieName)
    exchange.sessionLookup = scopedLookup?.(exchange) ?? source.lookup
    // Another site's form carries no Lax cookie, nor its link a Strict one. A guest's must not replace that cookie.
    if (id === undefined)
      return attachNewGuest(exchange, !((isStrict || !safeMethods.has(exchange.method)) && isCrossSite(exchange)))
    if (!fromHeader && !safeMethods.has(exchange.method)) refuseCrossSite(exchange, 'request', true)
    exchange.idSource = fromHeader ? 'header' : 'cookie'
    exchange.session = sessions.known(id, source)
    if (exchange.session) return undefined
    return looksLikeSessionId(id) ? find(exchange, id, !fromHeader) : attachNewGuest(exchange, true)
  }
}

function compileSweep(spec: Dict, context: Context): void {
  const sweep = compileSql(spec, 'pass', context, {key: 'sweep'})
  if (sweep.references.length)
    context.review.report('error', spec, 'sweep', '"sweep" runs for no request, so it takes no references')
  context.build.every(context.options['session-sweep'], 'session sweep', () => sweep.statement.run([], gatewayCaller))
}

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
  const rechecks = context.services.sessions.createRechecks(ids =>
    sql.statement.run(sql.parameters({lookup: () => ids}), gatewayCaller),
  )
  context.build.onClose(() => rechecks.close())
  return rechecks
}

export const session = defineHandler({
  keys: T => ({
    ...sqlKeys(T),
    recheck: T.String({description: 'As sql, for all of {session.ids} at once, with the ID first in every row'}),
    sweep: T.String({description: 'SQL that deletes expired sessions, run every session-sweep'}),
  }),
  compile(spec, context) {
    if (spec.sweep !== undefined) compileSweep(spec, context)
    if (spec.sql === undefined) {
      if (spec.recheck !== undefined) context.review.report('error', spec, 'recheck', '"recheck" needs the key "sql"')
      return compileAttach(context)
    }
    const sql = compileSql(spec, 'sets', context, {typed: true})
    const rechecks = spec.recheck === undefined ? undefined : compileRecheck(spec, sql, context)

    // Requests share a lookup, so it runs for the gateway: one client's leaving must not fail the others.
    async function run(scope: Scope): ReturnType<SessionLookup> {
      const rows = readLookupRows(await sql.statement.run(sql.parameters(scope), gatewayCaller))
      if (rows) rechecks?.noteLookup(rows)
      return rows
    }
    const source: SessionSource = {lookup: id => run(sessionIdScope(id)), rechecks}
    if (bindsOnlySessionId(sql)) return compileAttach(context, source)
    return compileAttach(
      context,
      source,
      exchange => id =>
        run({lookup: (root, key) => (root === 'session' ? sessionIdScope(id) : exchange).lookup(root, key)}),
    )
  },
})
