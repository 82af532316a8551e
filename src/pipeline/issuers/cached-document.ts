import {isDeepStrictEqual} from 'node:util'

const freshMs = 10 * 60_000
/** While it cannot be fetched, the last copy serves until it is this old. */
const usableMs = 60 * 60_000
/** Fetches that fail or bring nothing new: this many at once, and then one in each interval. */
const fruitlessBurst = 3
const fruitlessIntervalMs = 5000

/** A document that a provider publishes. It is fetched when needed, once for all who wait, and never in a flood. */
export class CachedDocument<T> {
  readonly #fetch: () => Promise<T>
  readonly #clock: () => number
  #copy: {value: T; fetchedAt: number} | undefined
  #pending: Promise<T> | undefined
  #lastFetch: Promise<T> | undefined
  /** When the allowance of fruitless fetches will be whole again. */
  #restedAt = 0

  constructor(fetch: () => Promise<T>, clock: () => number = () => performance.now()) {
    this.#fetch = fetch
    this.#clock = clock
  }

  async get(): Promise<T> {
    const copy = this.#copy
    if (copy && this.#clock() - copy.fetchedAt < freshMs) return copy.value
    try {
      return await this.refetch()
    } catch (error) {
      if (copy && this.#clock() - copy.fetchedAt < usableMs) return copy.value
      throw error
    }
  }

  /** As `get`, but a copy that is still usable is renewed in the background, so a provider that hangs holds nobody up. */
  getWithoutDelay(): T | Promise<T> {
    const copy = this.#copy
    if (!copy || this.#clock() - copy.fetchedAt >= usableMs) return this.get()
    if (!this.#pending) void this.get().catch(() => {})
    return copy.value
  }

  /** For a copy that seems out of date. Past the allowance, it gives the outcome of the last fetch again. */
  refetch(): Promise<T> {
    if (this.#pending) return this.#pending
    if (this.#lastFetch && this.#restedAt - this.#clock() > (fruitlessBurst - 1) * fruitlessIntervalMs)
      return this.#lastFetch
    this.#pending = this.#fetchNow().finally(() => {
      this.#pending = undefined
    })
    this.#lastFetch = this.#pending
    return this.#pending
  }

  async #fetchNow(): Promise<T> {
    const restedBefore = this.#restedAt
    this.#restedAt = Math.max(restedBefore, this.#clock()) + fruitlessIntervalMs
    const value = await this.#fetch()
    if (!isDeepStrictEqual(value, this.#copy?.value)) this.#restedAt = restedBefore
    this.#copy = {value, fetchedAt: this.#clock()}
    return value
  }
}
