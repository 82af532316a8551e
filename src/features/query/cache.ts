import {hash} from 'node:crypto'
import {hotCounter} from '../../base/observe/metrics.js'
import type {Context} from '../../pipeline/handler.js'
import {isRead, weakEtag, withEtag} from '../../pipeline/request/etag.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import type {Binding} from '../../pipeline/sql/binding.js'
import {type BoundSql, gatewayCaller} from '../../pipeline/sql/statement.js'
import type {Eventually, Outcome, Step} from '../../pipeline/step.js'
import type {Parameter, SqlResult} from '../../sql/api.js'

/** A lone number is its own key, which saves making and hashing a text for the commonest query. */
type Key = string | number

interface Cached extends SqlResult {
  etag: string
  expires: number
  size: number
  /** Its query's results, and its key there. */
  home: Map<Key, Cached>
  key: Key
}

const entryOverhead = 300
const maxKeyLength = 256

const uses = hotCounter('query_cache_total', 'Cached queries: hits, misses, and misses merged', 'result', [
  'hit',
  'miss',
  'merged',
])

/** Keeps one thread's cached results within their size. When it is full, the oldest go. */
class ResultCache {
  readonly #byAge = new Set<Cached>()
  #size = 0

  add(cached: Cached, capacity: number): void {
    const old = cached.home.get(cached.key)
    if (old) this.#remove(old)
    if (cached.size > capacity / 4) return
    cached.home.set(cached.key, cached)
    this.#byAge.add(cached)
    this.#size += cached.size
    if (this.#size <= capacity) return
    // Room for many is made at once, since finding a Set's first item is slow after many deletes.
    for (const oldest of this.#byAge) {
      if (this.#size <= capacity * 0.9) break
      this.#remove(oldest)
    }
  }

  #remove(cached: Cached): void {
    this.#size -= cached.size
    this.#byAge.delete(cached)
    cached.home.delete(cached.key)
  }
}

const newCache = (): ResultCache => new ResultCache()
const digest = (data: string | Uint8Array): string => hash('sha256', data, 'base64url')

/** It shows its type and its end, so no two lists of parameters share a key. */
function keyPart(value: Parameter): string {
  if (typeof value === 'string') return JSON.stringify(value)
  if (typeof value !== 'object' || value === null) return String(value)
  return value instanceof Uint8Array ? `#${digest(value)}` : `${value.type} ${value.digits}`
}

function keyOf({parameters, form}: Binding): Key {
  if (form === undefined && parameters.length === 1 && typeof parameters[0] === 'number') return parameters[0]
  let key = form === undefined ? '' : `${form.length} ${form}`
  for (const value of parameters) key += `,${keyPart(value)}`
  return key.length > maxKeyLength ? `#${digest(key)}` : key
}

/** It runs after the route's gate, so access rules are checked on every request. Errors are not cached. */
export function compileCachedQuery(
  sql: BoundSql,
  ttl: number,
  context: Context,
  finish: (result: SqlResult, exchange: Exchange) => Outcome,
): Step {
  const cache = context.build.once(newCache)
  const results = new Map<Key, Cached>()
  const inFlight = new Map<Key, Promise<Cached>>()

  async function load(key: Key, {parameters, form}: Binding): Promise<Cached> {
    const expires = performance.now() + ttl
    const {body = '', type} = await sql.statement.run(parameters, gatewayCaller, form)
    // Bytes are copied, since they may be a view of a whole batch of results.
    const kept = typeof body === 'string' ? body : new Uint8Array(body)
    const size = kept.length + String(key).length * 2 + entryOverhead
    const cached = {body: kept, type, etag: weakEtag(kept), expires, size, home: results, key}
    cache.add(cached, context.options['cache-size'])
    return cached
  }

  function answer(cached: Cached, exchange: Exchange): Outcome {
    const reply = finish(cached, exchange)
    return reply && isRead(exchange) ? withEtag(reply, cached.etag, exchange) : reply
  }

  function serve(binding: Binding, exchange: Exchange): Eventually<Outcome> {
    const key = keyOf(binding)
    const cached = results.get(key)
    if (cached && performance.now() < cached.expires) {
      uses.hit++
      return answer(cached, exchange)
    }
    let loading = inFlight.get(key)
    uses[loading ? 'merged' : 'miss']++
    if (!loading) {
      loading = load(key, binding).finally(() => inFlight.delete(key))
      inFlight.set(key, loading)
    }
    return loading.then(loaded => answer(loaded, exchange))
  }

  return exchange => {
    // A transaction must see its own changes, and nobody else may.
    if (exchange.transaction) return sql.run(exchange, exchange).then(result => finish(result, exchange))
    const binding = sql.bind(exchange, exchange)
    return binding instanceof Promise ? binding.then(known => serve(known, exchange)) : serve(binding, exchange)
  }
}
