import {isLogged, log} from '../observe/log.js'
import {counter, timing} from '../observe/metrics.js'
import type {Exchange} from '../request/exchange.js'
import {methodNames} from '../routing/endpoints.js'

const labelNames = ['route', 'method', 'status'] as const
const knownMethods = new Set(methodNames.filter(name => name !== 'any').map(name => name.toUpperCase()))

interface Series {
  labels: {route: string; method: string; status: number}
  uncounted: number
  duration: {observe(seconds: number): void}
}

/** By route, method and status. */
const series = new Map<string, Map<string, Map<number, Series>>>()

const durations = timing('http_request_duration_seconds', 'Time from a request to its reply', [...labelNames])
counter(
  'http_requests_total',
  'Requests, by route pattern, method and status (499: the client left)',
  [...labelNames],
  function () {
    for (const byMethod of series.values())
      for (const byStatus of byMethod.values())
        for (const one of byStatus.values()) {
          this.inc(one.labels, one.uncounted)
          one.uncounted = 0
        }
  },
)

function seriesOf(route: string, method: string, status: number): Series {
  const known = series.get(route)?.get(method)?.get(status)
  if (known) return known
  if (method !== 'OTHER' && !knownMethods.has(method)) return seriesOf(route, 'OTHER', status)
  const labels = {route, method, status}
  const created = {labels, uncounted: 0, duration: durations.labels(labels)}
  const byMethod = series.get(route) ?? new Map()
  series.set(route, byMethod.set(method, (byMethod.get(method) ?? new Map()).set(status, created)))
  return created
}

/** The log names the route's pattern, since a path or a query string may hold a secret. */
export function reportRequest(exchange: Exchange, status: number, startedAt: number): void {
  const {route, method} = exchange
  const ms = performance.now() - startedAt
  const one = seriesOf(route, method, status)
  one.uncounted++
  one.duration.observe(ms / 1000)
  if (!isLogged('debug')) return
  log.debug('request', {
    request_id: exchange.id,
    addr: exchange.client.address,
    method,
    route,
    status,
    ms: Number(ms.toFixed(2)),
  })
}
