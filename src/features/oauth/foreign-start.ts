/** A provider that knows the user asks nothing, so a link on any site could log its visitors in here. */

import {HttpError} from '../../base/errors/http-error.js'
import {audit} from '../../base/observe/audit.js'
import {isNavigation} from '../../pipeline/request/cross-site.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import type {Reply} from '../../pipeline/request/reply.js'
import {askToStart} from './pages.js'

/** Marks a start that the user has confirmed. Another site still chose it, so it links no account. */
export const confirmedParameter = 'from_other_site'

/** Following a link sends no Origin. */
function originOf(exchange: Exchange): string {
  const referrer = exchange.header('referer')
  return exchange.header('origin') || (URL.canParse(referrer) ? new URL(referrer).origin : '')
}

function isForeignStart(exchange: Exchange, landingOrigins: string[]): boolean {
  const origin = originOf(exchange)
  const site = exchange.header('sec-fetch-site')
  const isOwn = site
    ? site === 'same-origin' || site === 'none'
    : !origin || origin.replace(/^https?:\/\//, '') === exchange.header('host').toLowerCase()
  if (isOwn || landingOrigins.includes(origin)) return false
  // A script that a wildcard admits cannot both read the provider's URL and have the cookies set.
  return !origin || !exchange.site.allowsOrigin(exchange.path, origin, isNavigation(exchange))
}

/** Undefined if the login may begin. Otherwise a browser is asked, and any other client gets 403. */
export function stopForeignStart(exchange: Exchange, provider: string, landingOrigins: string[]): Reply | undefined {
  if (!isForeignStart(exchange, landingOrigins)) return undefined
  audit('login', 'refused', exchange.client.address, {provider, reason: 'cross-site'})
  if (!isNavigation(exchange))
    throw new HttpError('cross-site', 'Another site may not begin a login; list it in oauth-landing-origins or cors')
  const query = new URLSearchParams([...exchange.query])
  query.set(confirmedParameter, '1')
  return askToStart(exchange, provider, `?${query}`)
}
