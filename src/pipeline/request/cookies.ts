import {type Cookie, formatCookie, httpsCookieName, readCookie} from '../../auth/cookies.js'
import type {Session} from '../../auth/sessions/session.js'
import {publicUrlOf} from '../../config/options/site.js'
import type {Options} from '../../config/options/table.js'
import type {Exchange} from './exchange.js'

/** Reads what `setCookie` set under this name. Where the name has a prefix, a cookie without it may be another host's. */
export function cookieReader(name: string, options: Options): (exchange: Exchange) => string | undefined {
  const httpsName = httpsCookieName(name, options)
  if (httpsName === name) return exchange => readCookie(exchange.header('cookie'), name)
  return exchange => {
    const header = exchange.header('cookie')
    const prefixed = readCookie(header, httpsName)
    // A browser sends this cookie only over HTTPS, so it bears out a proxy's word.
    if (prefixed !== undefined && exchange.header('x-forwarded-proto') === 'https') exchange.assumeHttps()
    return exchange.isHttps ? prefixed : readCookie(header, name)
  }
}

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

/** OpenAPI has room for one name, so it gets that of the scheme which users most likely see. */
export function describeSessionCookie(options: Options): {name: string; description: string} {
  const name = options['session-cookie']
  const httpsName = httpsCookieName(name, options)
  const isHttps = publicUrlOf(options)?.startsWith('https:') ?? options['https-addresses'].length > 0
  const names = httpsName === name ? '' : `: \`${httpsName}\` on HTTPS, and \`${name}\` on HTTP`
  return {name: isHttps ? httpsName : name, description: `The cookie that a login sets${names}.`}
}
