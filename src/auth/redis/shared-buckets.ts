import {createHash} from 'node:crypto'
import {type Claim, regions} from '../limits/token-buckets.js'
import type {RedisLink} from './redis-link.js'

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

/** Token buckets in Redis, which sees their names only as hashes. */
export class SharedBuckets {
  readonly #link: RedisLink
  readonly #prefix: string

  constructor(link: RedisLink, prefix: string) {
    this.#link = link
    this.#prefix = prefix
  }

  /** Gives 0 too if Redis fails, which leaves the limit to this gateway's own buckets. */
  async take(claims: Claim[]): Promise<number> {
    return Number((await this.#run(takeScript, claims)) ?? 0)
  }

  async giveBack(claims: Claim[]): Promise<void> {
    await this.#run(giveBackScript, claims)
  }

  /** Runs every command of both scripts on every kind of key, so that a fault shows before a login meets it. */
  async probe(name: string): Promise<boolean> {
    const claims = regions.map(region => ({region, key: `probe ${name}`, burst: 1000, every: 1000}))
    const answers = await Promise.all([takeScript, giveBackScript].map(script => this.#run(script, claims)))
    return !answers.includes(undefined)
  }

  #run(script: string, claims: Claim[]): Promise<unknown> {
    const keys = claims.map(
      ({region, key}) => `${this.#prefix}${region}:${createHash('sha256').update(key).digest('base64url')}`,
    )
    const rates = claims.flatMap(({burst, every}) => [String(burst), String(every)])
    return this.#link.send('store', 'EVAL', script, String(keys.length), ...keys, ...rates)
  }
}
