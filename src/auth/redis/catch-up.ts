import {counter} from '../../base/observe/metrics.js'

const burst = 3
const spacingMs = 5000
const longestWaitMs = 30_000

const catchUps = counter('redis_catch_ups_total', 'Times that all sessions were made due, for a missed revocation')

/**
 * Has all sessions looked up again where a revocation may have been missed. Each time costs a lookup for every session
 * in use, so a token bucket spaces them. One that must wait is made later, and never dropped.
 */
export class CatchUp {
  readonly #refreshAll: () => void
  readonly #clock: () => number
  #isPending = false
  #bucketFullAt = 0
  #lastAt = Number.NEGATIVE_INFINITY
  #gapBeganAt: number | undefined

  constructor(refreshAll: () => void, clock: () => number = () => performance.now()) {
    this.#refreshAll = refreshAll
    this.#clock = clock
  }

  request(): void {
    this.#isPending = true
    this.#runIfAllowed()
  }

  /** At each heartbeat. While a gap lasts it repeats, less and less often, until the usual `period` does as well. */
  tick(isInGap: boolean, period: number): void {
    const now = this.#clock()
    this.#gapBeganAt = isInGap ? (this.#gapBeganAt ?? now) : undefined
    if (this.#gapBeganAt !== undefined) {
      const wait = Math.min(longestWaitMs, Math.max(spacingMs, this.#lastAt - this.#gapBeganAt))
      if (wait < period && now >= this.#lastAt + wait) this.#isPending = true
    }
    this.#runIfAllowed()
  }

  #runIfAllowed(): void {
    const now = this.#clock()
    if (!this.#isPending || this.#bucketFullAt - now > (burst - 1) * spacingMs) return
    this.#refreshAll()
    this.#isPending = false
    this.#bucketFullAt = Math.max(now, this.#bucketFullAt) + spacingMs
    this.#lastAt = now
    catchUps.inc()
  }
}
