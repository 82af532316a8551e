import {isLogged, log} from '../base/observe/log.js'
import {Tally} from '../base/observe/tally.js'
import {methodNames} from '../pipeline/methods.js'
import type {Exchange} from '../pipeline/request/exchange.js'

const knownMethods = new Set(methodNames.filter(name => name !== 'any').map(name => name.toUpperCase()))

interface Series {
  method: string
  status: number
  number: number
  next: Series | undefined
}

/** Each route has only a few, so they are a list. */
const seriesByRoute = new Map<string, Series>()

const tally = new Tally(
  {name: 'http_request_duration_seconds', help: 'Time from a request to its reply'},
  {name: 'http_requests_total', help: 'Requests, by route pattern, method and status (499: the client left)'},
)

function seriesOf(route: string, method: string, status: number): number {
  const first = seriesByRoute.get(route)
  for (let series = first; series; series = series.next)
    if (series.status === status && series.method === method) return series.number
  if (method !== 'OTHER' && !knownMethods.has(method)) return seriesOf(route, 'OTHER', status)
  const number = tally.addSeries({route, method, status})
  seriesByRoute.set(route, {method, status, number, next: first})
  return number
}

/** The log names the route's pattern, since a path or a query string may hold a secret. */
export function reportRequest(exchange: Exchange, status: number, startedAt: number): void {
  const {route, method} = exchange
  const ms = performance.now() - startedAt
  if (route.lastStatus !== status || route.lastMethod !== method) {
    route.lastSeries = seriesOf(route.path, method, status)
    route.lastStatus = status
    route.lastMethod = method
  }
  tally.observe(route.lastSeries, ms / 1000)
  if (!isLogged('debug')) return
  log.debug('request', {
    request_id: exchange.id,
    addr: exchange.client.address,
    method,
    route: route.path,
    status,
    ms: Number(ms.toFixed(2)),
  })
}
