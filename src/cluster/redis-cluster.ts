import {createHash, randomUUID} from 'node:crypto'
import type {Cluster} from '../auth/cluster.js'
import type {SessionEvent} from '../auth/session-store.js'
import type {Claim} from '../auth/token-buckets.js'
import type {Options} from '../config/options/table.js'
import {log} from '../observe/log.js'
import {gauge} from '../observe/metrics.js'
import {RedisLink} from './redis-link.js'

// As in shared memory, a bucket is the time at which it will be full. Redis's clock serves all gateways.
const now = `local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)`

const takeScript = `${now}
local wait, full = 0, {}
for i, key in ipairs(KEYS) do
  full[i] = math.max(now, tonumber(redis.call('GET', key)) or 0) + ARGV[2 * i]
  wait = math.max(wait, full[i] - ARGV[2 * i - 1] * ARGV[2 * i] - now)
end
if wait > 0 then return math.ceil(wait) end
for i, key in ipairs(KEYS) do redis.call('SET', key, full[i], 'PX', math.ceil(full[i] - now)) end
return 0`

const giveBackScript = `${now}
for i, key in ipairs(KEYS) do
  local full = (tonumber(redis.call('GET', key)) or 0) - ARGV[2 * i]
  if full > now then redis.call('SET', key, full, 'PX', math.ceil(full - now)) else redis.call('DEL', key) end
end
return 0`

/** What goes over a channel. A message without an event acknowledges one. */
interface Message {
  from: string
  number: number
  event?: {kind: SessionEvent['kind']; key?: string; until?: number; user?: string}
}

const acknowledgeWithinMs = 500

const redisUp = gauge('redis_up', '1 while limits and revocations are shared through Redis; 0 if they are per gateway')
const redisConfigured = gauge('redis_configured', '1 if redis-url is set')

function readEvent({kind, key = '', until, user}: NonNullable<Message['event']>): SessionEvent | undefined {
  const bytes = Buffer.from(key, 'base64url')
  if (kind === 'refresh') return {kind, user: user === undefined ? undefined : String(user)}
  if (bytes.length !== 32) return undefined
  if (kind === 'reopened') return {kind, key: bytes}
  return kind === 'closed' && typeof until === 'number' ? {kind, key: bytes, until} : undefined
}

/** On the main thread: the link to other gateways. Redis sees no session ID, and bucket names only as hashes. */
export class RedisCluster implements Cluster {
  readonly #apply: (event: SessionEvent) => void
  readonly #name = randomUUID()
  /** By the number of each announcement that is waiting. */
  readonly #onAcknowledged = new Map<number, () => void>()
  #announcements = 0
  #link: RedisLink | undefined
  #url: string | undefined
  #prefix = ''

  /** `apply` makes another gateway's change to the sessions here. */
  constructor(apply: (event: SessionEvent) => void) {
    this.#apply = apply
  }

  /** At start and at each reload. It does not reject, and waits little for a server that is down. */
  async configure(options: Options): Promise<void> {
    const {'redis-url': url, 'redis-prefix': prefix} = options
    if (url === this.#url && prefix === this.#prefix) return
    this.close()
    this.#url = url
    this.#prefix = prefix
    if (!url) return
    if (!options['session-secret'])
      log.warn('gateways that share Redis need one session-secret, for OAuth2 and device cookies')
    const channels = [`${prefix}sessions`, `${prefix}gateway:${this.#name}`]
    this.#link = new RedisLink({
      url,
      channels,
      caFile: options['ssl-ca-certificates'],
      onMessage: text => this.#receive(text),
    })
    await this.#link.started
  }

  updateMetrics(): void {
    redisConfigured.set(Number(this.#link !== undefined))
    redisUp.set(Number(this.#link?.isUp ?? false))
  }

  /** Resolves when every gateway has made the change, so that it holds everywhere before the client hears of it. */
  async announce(event: SessionEvent): Promise<void> {
    if (!this.#link?.isUp) return
    const number = ++this.#announcements
    const key = 'key' in event ? Buffer.from(event.key).toString('base64url') : undefined
    const published = this.#publish('sessions', {from: this.#name, number, event: {...event, key}})
    let timer: NodeJS.Timeout | undefined
    await new Promise<void>(resolve => {
      let acknowledged = 0
      // The count of listeners includes this gateway.
      const check = async (): Promise<unknown> => acknowledged >= Number((await published) ?? 0) - 1 && resolve()
      this.#onAcknowledged.set(number, () => {
        acknowledged++
        void check()
      })
      timer = setTimeout(resolve, acknowledgeWithinMs)
      void check()
    })
    clearTimeout(timer)
    this.#onAcknowledged.delete(number)
  }

  async take(claims: Claim[]): Promise<number> {
    return Number((await this.#run(takeScript, claims)) ?? 0)
  }

  async giveBack(claims: Claim[]): Promise<void> {
    await this.#run(giveBackScript, claims)
  }

  close(): void {
    this.#link?.close()
    this.#link = undefined
  }

  #run(script: string, claims: Claim[]): Promise<unknown> | undefined {
    const keys = claims.map(
      ({region, key}) => `${this.#prefix}${region}:${createHash('sha256').update(key).digest('base64url')}`,
    )
    const rates = claims.flatMap(({burst, every}) => [String(burst), String(every)])
    return this.#link?.send('EVAL', script, String(keys.length), ...keys, ...rates)
  }

  #publish(channel: string, message: Message): Promise<unknown> | undefined {
    return this.#link?.send('PUBLISH', this.#prefix + channel, JSON.stringify(message))
  }

  #receive(text: string): void {
    try {
      const {from, number, event}: Message = JSON.parse(text)
      if (from === this.#name) return
      if (!event) return void this.#onAcknowledged.get(number)?.()
      const change = readEvent(event)
      if (change) this.#apply(change)
      void this.#publish(`gateway:${from}`, {from: this.#name, number})
    } catch {
      log.warn('a message from Redis was not understood')
    }
  }
}
