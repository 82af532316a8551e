import type {HttpResponse} from '../../native/uws.js'
import type {Options} from '../config/options/table.js'
import type {Exchange} from '../pipeline/request/exchange.js'

const closedPolicy =
  "default-src 'none'; object-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

export function protectiveHeaders(options: Options, isHttps: boolean): [name: string, value: string][] {
  const headers: [string, string][] = []
  const seconds = Math.ceil(options['http-hsts-max-age'] / 1000)
  const subdomains = options['http-hsts-subdomains'] ? '; includeSubDomains' : ''
  if (options['http-nosniff']) headers.push(['X-Content-Type-Options', 'nosniff'])
  if (options['http-closed-csp']) headers.push(['Content-Security-Policy', closedPolicy])
  if (isHttps && seconds) headers.push(['Strict-Transport-Security', `max-age=${seconds}${subdomains}`])
  return headers
}

/** As bytes, which uWS need not convert for each reply. */
const prepare = (options: Options, isHttps: boolean) =>
  protectiveHeaders(options, isHttps).map(([name, value]) => ({
    key: name.toLowerCase(),
    name: Buffer.from(name),
    value: Buffer.from(value),
  }))

type Prepared = ReturnType<typeof prepare>

/** For the config that last replied, which changes only around a reload. */
let last: {options: Options; http: Prepared; https: Prepared} | undefined

/** Writes those that the route has not set. The connection must not have ended, since its address may be read. */
export function writeProtectiveHeaders(res: HttpResponse, exchange: Exchange): void {
  const {options} = exchange.site
  if (last?.options !== options) last = {options, http: prepare(options, false), https: prepare(options, true)}
  const {http, https} = last
  if (!https.length) return
  for (const {key, name, value} of https.length > http.length && exchange.isHttps ? https : http)
    if (!exchange.responseHeaders?.has(key)) res.writeHeader(name, value)
}
