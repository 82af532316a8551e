import {type Cookie, formatCookie} from '../../auth/cookies.js'
import type {Session} from '../../auth/sessions/session.js'
import type {Options} from '../../config/options/table.js'
import type {Exchange} from './exchange.js'

/** A reply that sets a cookie must never be served from a cache to someone else. */
export function setCookie(exchange: Exchange, cookie: Cookie, options: Options): void {
  exchange.setCookie(cookie.name, formatCookie(cookie, options, exchange.client.secure))
  exchange.mustNotBeStored = true
}

/** Sends the ID of `session`, which is not asked for unless this cookie reaches the reply. */
export function setSessionCookie(exchange: Exchange, session: Pick<Session, 'id'>, options: Options): void {
  const name = options['session-cookie']
  const {secure} = exchange.client
  exchange.setCookie(name, () => formatCookie({name, value: session.id}, options, secure))
  exchange.mustNotBeStored = true
}
