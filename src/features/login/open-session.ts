import {emptySessionData, Session} from '../../auth/sessions/session.js'
import {createIdIssuer} from '../../auth/sessions/session-id.js'
import {readLoginRows} from '../../auth/sessions/session-rows.js'
import {HttpError} from '../../base/errors/http-error.js'
import {type AuditOutcome, audit} from '../../base/observe/audit.js'
import type {LogFields} from '../../base/observe/log.js'
import {counter} from '../../base/observe/metrics.js'
import {toJson} from '../../base/values/json.js'
import type {Dict} from '../../base/values/value.js'
import {compileUrl} from '../../config/refs/resolve.js'
import {defineKeys, type Spec} from '../../config/schema.js'
import type {Context} from '../../pipeline/handler.js'
import {setSessionCookie} from '../../pipeline/request/cookies.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import {jsonType, type Reply} from '../../pipeline/request/reply.js'
import {compileSql, sqlKeys} from '../../pipeline/sql-statement.js'
import {redirectTo} from '../redirect/index.js'
import {endReplacedSession} from './logout.js'

export const loginKeys = defineKeys(T => ({
  ...sqlKeys(T),
  provider: T.String({
    description: 'none for a password, providers, a provider name, or empty. By default {args.provider}',
  }),
  redirect: T.String({description: 'Where to go after a login, in place of replying with the session'}),
  before: T.Step('Runs after the token bucket and before sql. A reply from it ends the login'),
  account: T.String({description: 'The account whose bucket a password login draws on'}),
}))

export type LoginSpec = Spec<typeof loginKeys> & Dict

const logins = counter('logins_total', 'Logins, by provider (password for none) and outcome', ['provider', 'outcome'])

/** `provider` is `password` or a configured name, and never a client's text. An `error` is no fault of the user's. */
export function countLogin(provider: string, outcome: AuditOutcome | 'error'): void {
  logins.inc({provider, outcome})
}

/** Counts and audits a login that ended with this status. */
export function reportFailedLogin(exchange: Exchange, provider: string, status: number, fields: LogFields = {}): void {
  countLogin(provider, status < 500 ? 'failure' : 'error')
  if (status < 500) audit('login', 'failure', exchange.client.address, {provider, status, ...fields})
}

export interface Attempt {
  /** `password`, or a configured provider. */
  provider: string
  /** What a provider has vouched for. They are `{session.…}` in the SQL. */
  fields?: Dict
  /** By default, whether the client sent an issued ID in Authorization. */
  keepId?: boolean
  /** The browser's session must not be `{previous}`, since another site may have begun this login. */
  unlinked?: boolean
  /** In place of the `redirect` key. */
  landing?: string | undefined
}

/** Runs `before` and `sql`, and opens the session. A failure changes nothing, and is the caller's to report. */
export type LogIn = (exchange: Exchange, attempt: Attempt) => Promise<{reply: Reply; loggedIn: boolean}>

export function sessionReply(session: Session): Reply {
  return {status: 200, type: jsonType, body: toJson(session.toDict()), holdsSecret: true}
}

export function compileLogIn(spec: LoginSpec, context: Context): LogIn {
  const {sessions, signer} = context.services
  const issueId = createIdIssuer(signer, 'login')
  const before = spec.before === undefined ? undefined : context.step(spec, 'before')
  const sql = spec.sql === undefined ? undefined : compileSql(spec, 'sets', context, {typed: true})
  const location =
    spec.redirect === undefined ? undefined : compileUrl(spec.redirect, context.references(spec, 'redirect'))

  return async (exchange, {provider, fields, keepId = exchange.idSource === 'header', unlinked, landing}) => {
    const previous = exchange.identity
    const id = keepId ? previous.id : issueId()
    const start = emptySessionData(exchange.client.address, Date.now(), fields)
    const demands = sessions.demandCount
    let opened = previous
    exchange.keep('previous', previous.authenticated && !unlinked ? previous.toDict() : null)
    exchange.session = new Session(id, start, start.created)
    try {
      const refusal = before && (await before(exchange))
      if (refusal) return {reply: refusal, loggedIn: false}
      const rows = readLoginRows((await sql?.run(exchange)) ?? {})
      // A query that found no such user and password must not pass for one that raised no error.
      if (rows.empty && provider === 'password')
        throw new HttpError('invalid-login', 'Invalid login', {
          status: 401,
          detail: "The login's SQL gave no (name, value) rows, or an empty user",
        })
      const {addr, created} = start
      const groups = rows.groups.concat('authenticated')
      const merged = fields ? {...fields, ...rows.fields} : rows.fields
      const data = {fields: merged, groups, addr, created, checked: created, demands, failingSince: 0}
      opened = await sessions.open(id, data, keepId)
    } finally {
      exchange.session = opened
    }
    if (previous.authenticated && !keepId) await endReplacedSession(previous.id, context)
    setSessionCookie(exchange, opened, context.options)
    countLogin(provider, 'success')
    // A provider's login in a logged-in session is how an account gains a way in.
    const linkedTo = provider !== 'password' && previous.authenticated && !unlinked ? previous.user : undefined
    audit('login', 'success', exchange.client.address, {provider, user: opened.user, previous_user: linkedTo})
    const target = landing ?? location?.(exchange)
    // 303 turns a POST into a GET, so the password does not follow the redirect.
    const reply =
      target === undefined ? sessionReply(opened) : redirectTo(exchange, target, exchange.method === 'GET' ? 302 : 303)
    return {reply, loggedIn: true}
  }
}
