import {emptySessionData, Session, type SessionContent} from '../../auth/sessions/session.js'
import {createIdIssuer} from '../../auth/sessions/session-id.js'
import {readLoginRows} from '../../auth/sessions/session-rows.js'
import {HttpError} from '../../base/errors/http-error.js'
import {audit} from '../../base/observe/audit.js'
import {toJson} from '../../base/values/json.js'
import {compileUrl} from '../../config/refs/resolve.js'
import type {Context} from '../../pipeline/handler.js'
import type {Attempt, LoginSpec, OpenSession} from '../../pipeline/login.js'
import {setSessionCookie} from '../../pipeline/request/cookies.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import {redirectTo} from '../../pipeline/request/redirect.js'
import {errorReply, jsonType, type Reply} from '../../pipeline/request/reply.js'
import {compileSql} from '../../pipeline/sql/statement.js'
import {discardSession} from './logout.js'
import {countLogin} from './report.js'

export function sessionReply(session: Session): Reply {
  return {status: 200, type: jsonType, body: toJson(session.toDict()), holdsSecret: true}
}

const needsFactor = errorReply(new HttpError('second-factor', 'A second factor is needed'))

/** Every way to log in ends here, and nothing else opens a session. */
export function compileOpenSession(spec: LoginSpec, context: Context): OpenSession {
  const {sessions, signer} = context.services
  const issueId = createIdIssuer(signer, 'login')
  const before = spec.before === undefined ? undefined : context.step(spec, 'before')
  const sql = spec.sql === undefined ? undefined : compileSql(spec, 'sets', context, {typed: true})
  const location =
    spec.redirect === undefined ? undefined : compileUrl(spec.redirect, context.references(spec, 'redirect'))
  const factorTests = context.registry.secondFactors.flatMap(factor => factor.compile(context) ?? [])

  /** Unless every test lets the login pass, the row that its SQL may have stored is deleted. */
  async function lacksFactor(id: string, user: SessionContent, attempt: Attempt, exchange: Exchange): Promise<boolean> {
    let passes = false
    try {
      for (const test of factorTests) if (await test(user, attempt, exchange)) return true
      passes = true
      return false
    } finally {
      if (!passes) await discardSession(id, context)
    }
  }

  return async (exchange, attempt) => {
    const {provider, fields, unlinked, landing} = attempt
    // The SQL stores the session before a factor is asked for, so the client must not know its ID.
    const keepId = !factorTests.length && (attempt.keepId ?? exchange.idSource === 'header')
    const previous = exchange.identity
    const id = keepId ? previous.id : issueId()
    const start = emptySessionData(exchange.client.address, Date.now(), fields)
    const demands = sessions.demandCount
    let opened = previous
    exchange.keep('previous', previous.authenticated && !unlinked ? previous.toDict() : null)
    exchange.session = new Session(id, start, start.created)
    try {
      const refusal = before && (await before(exchange))
      if (refusal) return {outcome: 'refused', reply: refusal}
      const rows = readLoginRows((await sql?.run(exchange, exchange)) ?? {})
      // A query that found no such user and password must not pass for one that raised no error.
      if ((rows.empty && !attempt.allowsNoRows) || (attempt.needsUser && !rows.fields.user))
        throw new HttpError('invalid-login', 'Invalid login', {
          status: 401,
          detail: "The login's SQL gave no (name, value) rows, or an empty user",
        })
      const {addr, created} = start
      const groups = rows.groups.concat('authenticated')
      const merged = fields ? {...fields, ...rows.fields} : rows.fields
      const data = {fields: merged, groups, addr, created, checked: created, demands, failingSince: 0}
      if (factorTests.length && (await lacksFactor(id, data, attempt, exchange)))
        return {outcome: 'needs-factor', reply: needsFactor}
      opened = await sessions.open(id, data, keepId)
    } finally {
      exchange.session = opened
    }
    if (previous.authenticated && !keepId) await discardSession(previous.id, context)
    setSessionCookie(exchange, opened, context.options)
    countLogin(provider, 'success')
    const linkedTo = attempt.linksAccount && previous.authenticated && !unlinked ? previous.user : undefined
    audit('login', 'success', exchange.client.address, {provider, user: opened.user, previous_user: linkedTo})
    const target = landing ?? location?.(exchange)
    // 303 turns a POST into a GET, so the password does not follow the redirect.
    const reply =
      target === undefined ? sessionReply(opened) : redirectTo(exchange, target, exchange.method === 'GET' ? 302 : 303)
    return {outcome: 'opened', reply}
  }
}
