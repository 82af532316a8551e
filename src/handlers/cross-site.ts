import {audit} from '../observe/audit.js'
import type {Exchange} from '../request/exchange.js'
import {HttpError} from '../values/http-error.js'

/** Whether a page on another origin made a browser send this. A sibling subdomain is another origin too. */
export function isCrossSite(exchange: Exchange): boolean {
  const site = exchange.header('sec-fetch-site')
  if (site) return site !== 'same-origin' && site !== 'none'
  // Browsers send no Sec-Fetch-Site over plain HTTP, nor do older ones at all.
  const origin = exchange.header('origin')
  return origin !== '' && origin.replace(/^https?:\/\//, '') !== exchange.header('host').toLowerCase()
}

/** Throws 403 for a cross-site request, unless a `cors` route for the path allows its origin. */
export function refuseCrossSite(exchange: Exchange, event: string, withCookie: boolean): void {
  if (!isCrossSite(exchange)) return
  const origin = exchange.header('origin')
  if (origin && exchange.site.allowsOrigin(exchange.path, origin, withCookie)) return
  audit(event, 'refused', exchange.client.address, {reason: 'cross-site', route: exchange.route})
  throw new HttpError(403, 'Cross-site request refused: no cors route allows this origin')
}
