import {hash} from 'node:crypto'
import {hotCounter} from '../observe/metrics.js'
import type {Exchange} from '../request/exchange.js'
import type {Parameter, SqlResult} from '../sql/api.js'
import type {Context} from './handler.js'
import {type BoundSql, gatewayCaller} from './sql-statement.js'
import type {Outcome, Step} from './step.js'

interface Cached {
  result: SqlResult
  etag: string
  expires: number
  size: number
}

const entryOverhead = 300
const maxKeyLength = 256

const uses = hotCounter('query_cache_total', 'Cached queries: hits, misses, and misses merged', 'result', [
  'hit',
  'miss',
  'merged',
])

/** One thread's cached results. When it is full, the oldest go. */
class ResultCache {
  readonly entries = new Map<string, Cached>()
  readonly inFlight = new Map<string, Promise<Cached>>()
  queries = 0
  #size = 0

  add(key: string, cached: Cached, capacity: number): void {
    this.#remove(key)
    if (cached.size > capacity / 4) return
    this.entries.set(key, cached)
    this.#size += cached.size
    if (this.#size <= capacity) return
    // Room for many is made at once, since finding a Map's first key is slow after many deletes.
    for (const oldest of this.entries.keys()) {
      if (this.#size <= capacity * 0.9) break
      this.#remove(oldest)
    }
  }

  #remove(key: string): void {
    this.#size -= this.entries.get(key)?.size ?? 0
    this.entries.delete(key)
  }
}

const newCache = (): ResultCache => new ResultCache()
const digest = (data: string | Uint8Array): string => hash('sha256', data, 'base64url')

/** Each part shows its type and its end, so no two lists of parameters share a key. */
function keyOf(query: number, parameters: Parameter[]): string {
  let key = `${query}`
  for (const value of parameters)
    key +=
      typeof value === 'string'
        ? `,${JSON.stringify(value)}`
        : value instanceof Uint8Array
          ? `,#${digest(value)}`
          : `,${value}`
  return key.length > maxKeyLength ? `#${digest(key)}` : key
}

/** Whether If-None-Match lists the tag, weak or strong (RFC 9110, section 13.1.2). */
export function matchesEtag(ifNoneMatch: string, etag: string): boolean {
  const bare = (tag: string): string => tag.trim().replace(/^W\//, '')
  return ifNoneMatch !== '' && ifNoneMatch.split(',').some(tag => bare(tag) === '*' || bare(tag) === bare(etag))
}

/** It runs after the route's gate, so access rules are checked on every request. Errors are not cached. */
export function compileCachedQuery(
  sql: BoundSql,
  ttl: number,
  context: Context,
  finish: (result: SqlResult, exchange: Exchange) => Outcome,
): Step {
  const cache = context.build.once(newCache)
  const query = ++cache.queries

  async function load(key: string, parameters: Parameter[]): Promise<Cached> {
    const expires = performance.now() + ttl
    const {body = '', type} = await sql.statement.run(parameters, gatewayCaller)
    // Bytes are copied, since they may be a view of a whole batch of results.
    const kept = typeof body === 'string' ? body : new Uint8Array(body)
    const size = kept.length + key.length * 2 + entryOverhead
    const cached = {result: {body: kept, type}, etag: `W/"${digest(kept).slice(0, 22)}"`, expires, size}
    cache.add(key, cached, context.options['cache-size'])
    return cached
  }

  function answer({result, etag}: Cached, exchange: Exchange): Outcome {
    const reply = finish(result, exchange)
    if (!reply || (exchange.method !== 'GET' && exchange.method !== 'HEAD')) return reply
    return matchesEtag(exchange.header('if-none-match'), etag)
      ? {status: 304, etag}
      : {status: 200, type: reply.type, body: reply.body, etag}
  }

  return exchange => {
    // A transaction must see its own changes, and nobody else may.
    if (exchange.transaction) return sql.run(exchange).then(result => finish(result, exchange))
    const parameters = sql.parameters(exchange)
    const key = keyOf(query, parameters)
    const cached = cache.entries.get(key)
    if (cached && performance.now() < cached.expires) {
      uses.hit++
      return answer(cached, exchange)
    }
    let loading = cache.inFlight.get(key)
    uses[loading ? 'merged' : 'miss']++
    if (!loading) {
      loading = load(key, parameters).finally(() => cache.inFlight.delete(key))
      cache.inFlight.set(key, loading)
    }
    return loading.then(loaded => answer(loaded, exchange))
  }
}
