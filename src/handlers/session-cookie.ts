import {type Cookie, formatCookie} from '../auth/cookies.js'
import type {Options} from '../config/options/table.js'
import type {Exchange} from '../request/exchange.js'

/** A reply that sets a cookie must never be served from a cache to someone else. */
export function setCookie(exchange: Exchange, cookie: Cookie, options: Options): void {
  exchange.setHeader('Set-Cookie', formatCookie(cookie, options, exchange.client.secure))
  exchange.mustNotBeStored = true
}

/** An empty ID removes the cookie. */
export function setSessionCookie(exchange: Exchange, id: string, options: Options): void {
  setCookie(exchange, {name: options['session-cookie'], value: id, ...(id === '' && {maxAge: 0})}, options)
}
