import {HttpError} from '../../base/errors/http-error.js'
import {audit} from '../../base/observe/audit.js'
import type {Exchange} from './exchange.js'

/** Whether a page on another origin made a browser send this. A sibling subdomain is another origin too. */
export function isCrossSite(exchange: Exchange): boolean {
  const site = exchange.header('sec-fetch-site')
  if (site) return site !== 'same-origin' && site !== 'none'
  // Browsers send no Sec-Fetch-Site over plain HTTP, nor do older ones at all.
  const origin = exchange.header('origin')
  return origin !== '' && origin.replace(/^https?:\/\//, '') !== exchange.header('host').toLowerCase()
}

export function isNavigation(exchange: Exchange): boolean {
  const mode = exchange.header('sec-fetch-mode')
  return mode ? mode === 'navigate' : exchange.header('accept').includes('text/html')
}

/** Cross-site, and from an origin that no `cors` route for the path allows. */
export function isForeign(exchange: Exchange, withCookie: boolean): boolean {
  if (!isCrossSite(exchange)) return false
  const origin = exchange.header('origin')
  return !origin || !exchange.site.allowsOrigin(exchange.path, origin, withCookie)
}

/** Throws 403 for a foreign request. */
export function refuseCrossSite(exchange: Exchange, event: string, withCookie: boolean): void {
  if (!isForeign(exchange, withCookie)) return
  audit(event, 'refused', exchange.client.address, {reason: 'cross-site', route: exchange.route.path})
  throw new HttpError('cross-site', 'Cross-site request refused: no cors route allows this origin')
}
