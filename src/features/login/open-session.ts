import type {SessionData} from '../../auth/sessions/session.js'
import {emptySessionData, Session} from '../../auth/sessions/session.js'
import {createIdIssuer} from '../../auth/sessions/session-id.js'
import type {LoginRows} from '../../auth/sessions/session-rows.js'
import {readLoginRows, readMoreFields} from '../../auth/sessions/session-rows.js'
import {HttpError} from '../../base/errors/http-error.js'
import {audit} from '../../base/observe/audit.js'
import {toJson} from '../../base/values/json.js'
import {compileUrl} from '../../config/refs/resolve.js'
import type {Context} from '../../pipeline/handler.js'
import type {LoginSpec, OpenSession} from '../../pipeline/login.js'
import {setSessionCookie} from '../../pipeline/request/cookies.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import {redirectTo} from '../../pipeline/request/redirect.js'
import {errorReply, jsonType, type Reply} from '../../pipeline/request/reply.js'
import {compileSql, gatewayCaller} from '../../pipeline/sql/statement.js'
import {lacksDemandedFactor} from '../sessions/index.js'
import {compileMayKeepId} from './kept-id.js'
import {discardSession} from './logout.js'
import {compileSecondFactor} from './pending.js'
import {countLogin, reportPendingLogin} from './report.js'

export function sessionReply(session: Session, {showsSessionId, site}: Exchange): Reply {
  const dict = session.toDict(showsSessionId)
  if (lacksDemandedFactor(session, site.options)) dict.needs_second_factor = true
  return {status: 200, type: jsonType, body: toJson(dict), holdsSecret: true}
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
  const secondFactor = compileSecondFactor(spec, context)
  const afterSql = spec['after-sql'] === undefined ? undefined : compileSql(spec, 'sets', context, {key: 'after-sql'})
  const mayKeepId = compileMayKeepId(spec, context)

  /** The session, or undefined if it needs a factor. Unless it gives one, the row that the SQL has stored is deleted. */
  async function finish(
    id: string,
    data: SessionData,
    rows: LoginRows,
    exchange: Exchange,
  ): Promise<SessionData | undefined> {
    const isKept = id === exchange.beforeLogin?.id
    let finished: SessionData | undefined
    try {
      const isHeld = rows.needsFactor !== false && (await secondFactor?.(id, data, exchange))
      if (isHeld || rows.needsFactor) return undefined
      exchange.session = new Session(id, data, data.created)
      const more = afterSql && readMoreFields(await afterSql.run(exchange, gatewayCaller))
      finished = {...data, fields: {...data.fields, ...more}}
      return finished
    } finally {
      if (!finished) await discardSession(id, context, isKept)
    }
  }

  return async (exchange, attempt) => {
    const {provider, fields, unlinked, landing} = attempt
    const keepId = mayKeepId(exchange) && (attempt.keepId ?? exchange.idSource === 'header')
    const previous = exchange.identity
    const id = keepId ? previous.id : issueId()
    const start = emptySessionData(exchange.client.address, Date.now(), fields)
    const demands = sessions.demandCount
    let opened = previous
    exchange.keep('previous', previous.authenticated && !unlinked ? previous.toDict(exchange.showsSessionId) : null)
    exchange.beforeLogin = previous
    exchange.session = new Session(id, start, start.created)
    try {
      const refusal = before && (await before(exchange))
      if (refusal) return {outcome: 'refused', reply: refusal}
      const run = sql && (() => sql.run(exchange, exchange))
      const rows = readLoginRows(run ? await (attempt.runSql?.(run, exchange) ?? run()) : {})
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
      const isFinished = !afterSql && !(rows.needsFactor ?? secondFactor)
      const finished = isFinished ? data : await finish(id, data, rows, exchange)
      if (!finished) {
        reportPendingLogin(exchange, provider)
        return {outcome: 'needs-factor', reply: needsFactor}
      }
      opened = await sessions.open(id, finished, keepId)
    } finally {
      exchange.session = opened
      exchange.beforeLogin = undefined
    }
    if (previous.authenticated && !keepId) await discardSession(previous.id, context)
    setSessionCookie(exchange, opened, context.options)
    countLogin(provider, 'success')
    const linkedTo = attempt.linksAccount && previous.authenticated && !unlinked ? previous.user : undefined
    audit('login', 'success', exchange.client.address, {provider, user: opened.user, previous_user: linkedTo})
    const target = landing ?? location?.(exchange)
    // 303 turns a POST into a GET, so the password does not follow the redirect.
    const reply =
      target === undefined
        ? sessionReply(opened, exchange)
        : redirectTo(exchange, target, exchange.method === 'GET' ? 302 : 303)
    return {outcome: 'opened', reply}
  }
}
