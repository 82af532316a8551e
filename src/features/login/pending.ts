/** Logins that wait for a second factor. The client holds a cookie, and the database its digest. */

import {hash} from 'node:crypto'
import {randomText} from '../../auth/random-text.js'
import {Session, type SessionContent} from '../../auth/sessions/session.js'
import {isTruthy} from '../../base/values/value.js'
import type {Options} from '../../config/options/table.js'
import {type Context, defineHandler} from '../../pipeline/handler.js'
import {keepAs} from '../../pipeline/keep.js'
import type {LoginSpec} from '../../pipeline/login.js'
import {cookieReader, setCookie} from '../../pipeline/request/cookies.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import {callsShippedProcedure} from '../../pipeline/sql/accounts-db.js'
import {resultValue} from '../../pipeline/sql/kept-result.js'
import {compileSql, gatewayCaller} from '../../pipeline/sql/statement.js'
import {lacksProcedure} from '../../sql/results/errors.js'

const pendingSeconds = 300

const cookieName = (options: Options): string => `${options['session-cookie']}_pending`

function setPendingCookie(exchange: Exchange, value: string, options: Options): void {
  setCookie(exchange, {name: cookieName(options), value, maxAge: value ? pendingSeconds : 0, httpOnly: true}, options)
}

/** Whether the login must wait. If so, it sets the cookie. */
type HoldsLogin = (id: string, user: SessionContent, exchange: Exchange) => Promise<boolean>

export function compileSecondFactor(spec: LoginSpec, context: Context): HoldsLogin | undefined {
  const written = spec['second-factor']
  if (written === undefined) return undefined
  const sql = compileSql(spec, 'one', context, {key: 'second-factor'})
  const isShipped = callsShippedProcedure(written)

  return async (id, user, exchange) => {
    const cookie = randomText(32)
    exchange.session = new Session(
      id,
      {...user, fields: {...user.fields, pending: hash('sha256', cookie)}},
      user.created,
    )
    try {
      if (!isTruthy(resultValue(await sql.run(exchange, gatewayCaller), 'one'))) return false
    } catch (error) {
      // Nobody can have enrolled in a database that has not been migrated.
      if (isShipped && lacksProcedure(error)) return false
      throw error
    }
    setPendingCookie(exchange, cookie, context.options)
    return true
  }
}

export function compileEndPending({options}: Context): (exchange: Exchange) => void {
  const read = cookieReader(cookieName(options), options)
  return exchange => {
    if (read(exchange)) setPendingCookie(exchange, '', options)
  }
}

export const pendingLogin = defineHandler({
  required: ['into'],
  keys: T => ({
    into: T.String({description: 'The name that keeps what second-factor stored for this client, or null'}),
  }),
  compile(spec, context) {
    const read = cookieReader(cookieName(context.options), context.options)
    const keep = keepAs(spec, 'into', context)
    return exchange => {
      const cookie = read(exchange)
      exchange.mustNotBeStored = true
      return keep?.(exchange, cookie ? hash('sha256', cookie) : null)
    }
  },
  describe: () => ({replies: 'never', errors: [], holds: 'nothing'}),
})
