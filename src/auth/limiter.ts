import {parseAddress} from '../config/addresses.js'
import {counter} from '../observe/metrics.js'
import {HttpError} from '../values/http-error.js'
import type {Cluster} from './cluster.js'
import {type BucketMemory, type Claim, TokenBuckets} from './token-buckets.js'

const refusals = counter('rate_limit_refusals_total', 'Requests refused by a token bucket, by its kind', ['bucket'])

/** One IPv6 client has a whole /64 to choose from. */
export function addressKey(address: string): string {
  if (!address.includes(':')) return address
  return Buffer.from(parseAddress(address)?.toByteArray().slice(0, 8) ?? []).toString('hex')
}

function refusal(bucket: string, wait: number): HttpError {
  refusals.inc({bucket})
  return new HttpError(429, 'Too many attempts; try again later', {
    headers: {'Retry-After': String(Math.ceil(wait / 1000))},
  })
}

/** This gateway's buckets and, where there is Redis, those of all gateways. */
export class Limiter {
  readonly #buckets: TokenBuckets
  readonly #cluster: Cluster | undefined

  constructor(memory: BucketMemory, cluster?: Cluster) {
    this.#buckets = new TokenBuckets(memory)
    this.#cluster = cluster
  }

  /** Takes every token, or throws 429. The local buckets go first, so a flood does not reach Redis. */
  take(claims: Claim[]): undefined | Promise<undefined> {
    if (!claims.length) return undefined
    const refused = this.#buckets.take(claims)
    if (refused) throw refusal(refused.claim.region, refused.wait)
    return this.#cluster?.take(claims).then(wait => {
      if (wait <= 0) return undefined
      this.#buckets.giveBack(claims)
      throw refusal('shared', wait)
    })
  }

  async giveBack(claims: Claim[]): Promise<void> {
    if (!claims.length) return
    this.#buckets.giveBack(claims)
    await this.#cluster?.giveBack(claims)
  }
}
