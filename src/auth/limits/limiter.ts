import {counter} from '../../base/observe/metrics.js'
import {parseAddress} from '../../config/addresses.js'
import {type BucketMemory, type Claim, TokenBuckets} from './token-buckets.js'

const refusals = counter('rate_limit_refusals_total', 'Requests refused by a token bucket, by its kind', ['bucket'])

/** One IPv6 client has a whole /64 to choose from. */
export function addressKey(address: string): string {
  if (!address.includes(':')) return address
  return Buffer.from(parseAddress(address)?.toByteArray().slice(0, 8) ?? []).toString('hex')
}

/** The buckets that all gateways share. No call rejects or takes long: without Redis, each gateway carries on alone. */
export interface RemoteBuckets {
  /** Takes a token from every bucket or from none. Gives 0, or the milliseconds until there would be one in each. */
  take(claims: Claim[]): Promise<number>
  giveBack(claims: Claim[]): Promise<void>
}

/** This gateway's buckets and, where there is Redis, those of all gateways. */
export class Limiter {
  readonly #buckets: TokenBuckets
  readonly #remote: RemoteBuckets | undefined

  constructor(memory: BucketMemory, remote?: RemoteBuckets) {
    this.#buckets = new TokenBuckets(memory)
    this.#remote = remote
  }

  /**
   * Takes every token and gives 0, or takes none and gives the milliseconds to wait. The local buckets go first, so a
   * flood does not reach Redis.
   */
  take(claims: Claim[]): number | Promise<number> {
    if (!claims.length) return 0
    const refused = this.#buckets.take(claims)
    if (refused) refusals.inc({bucket: refused.claim.region})
    if (refused || !this.#remote) return refused?.wait ?? 0
    return this.#remote.take(claims).then(wait => {
      if (wait <= 0) return 0
      this.#buckets.giveBack(claims)
      refusals.inc({bucket: 'shared'})
      return wait
    })
  }

  /** As `take` where this gateway's bucket is empty. Otherwise it gives 0, and takes nothing. */
  refuseIfEmpty(claim: Claim): number {
    const wait = Math.max(0, this.#buckets.waitFor(claim))
    if (wait) refusals.inc({bucket: claim.region})
    return wait
  }

  async giveBack(claims: Claim[]): Promise<void> {
    if (!claims.length) return
    this.#buckets.giveBack(claims)
    await this.#remote?.giveBack(claims)
  }
}
