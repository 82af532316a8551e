import type {Claim} from './limits/token-buckets.js'
import type {SessionEvent} from './sessions/session-store.js'

/** What gateways share through Redis. No call rejects or takes long: without Redis, each gateway carries on alone. */
export interface Cluster {
  announce(event: SessionEvent): Promise<void>
  /** Takes a token from every bucket or from none. Gives 0, or the milliseconds until there would be one in each. */
  take(claims: Claim[]): Promise<number>
  giveBack(claims: Claim[]): Promise<void>
}
