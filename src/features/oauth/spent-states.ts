import type {Limiter} from '../../auth/limits/limiter.js'
import {type BucketMemory, type Claim, TokenBuckets} from '../../auth/limits/token-buckets.js'
import {refusal} from './provider.js'
import {stateLifetimeMs} from './state.js'

/** For the clock of the host that issued a state, which may be ahead. */
const clockMarginMs = 60_000

/** How many states of failed logins a gateway remembers. */
const failures: Claim = {region: 'state', key: 'oauth failures', burst: 5000, every: 200}

/** Makes each state good once. A state is a bucket of one token, so this holds across threads, and with Redis across hosts. */
export class SpentStates {
  readonly #limiter: Limiter
  readonly #buckets: TokenBuckets

  constructor(limiter: Limiter, memory: BucketMemory) {
    this.#limiter = limiter
    this.#buckets = new TokenBuckets(memory)
  }

  /** Runs `use` if nobody has spent the state of this name, and else throws 401. */
  async spend<T>(name: string, use: () => Promise<T>): Promise<T> {
    const claim: Claim = {...failures, key: `oauth ${name}`, burst: 1, every: stateLifetimeMs + clockMarginMs}
    if (await this.#limiter.take([claim])) throw refusal('state-used', 'The state has already been used; log in again')
    try {
      return await use()
    } catch (error) {
      // Failures cost their sender nothing, and a table full of them would refuse everyone's state.
      if (this.#buckets.take([failures])) await this.#limiter.giveBack([claim])
      throw error
    }
  }
}
