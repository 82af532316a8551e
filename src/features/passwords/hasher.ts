import {createHmac, randomBytes} from 'node:crypto'
import {setTimeout as sleep} from 'node:timers/promises'
import {unavailable} from '../../base/errors/http-error.js'
import {log} from '../../base/observe/log.js'
import {counter, gauge, timing} from '../../base/observe/metrics.js'
import {formsOf} from './forms.js'
import {argon2Cost, argon2id, matchesSha256, readSlowHash, type StoredPassword, sha256} from './hashes.js'
import type {PasswordOptions} from './options.js'
import {weaknessOf} from './policy.js'

export interface PasswordMatch {
  matches: boolean
  /** An Argon2id hash of the password, where that should replace the stored one. */
  upgrade: string | null
}

const maxPaddingMs = 2000
const maxCosts = 32

const hashSeconds = timing('password_hash_seconds', 'Time to compute one Argon2 or bcrypt hash')
const queueDepth = gauge('password_queue_depth', 'Slow password hashes that are waiting for their turn')
const refusals = counter('password_queue_refusals_total', 'Requests refused because the password queue was full')

/** All password work of a process. There is one, on the main thread, so its bounds hold whatever the thread count. */
export class PasswordHasher {
  #options: PasswordOptions
  #running = 0
  readonly #waiting: (() => void)[] = []
  /** How long each cost of hash took the last time, in milliseconds. */
  readonly #durations = new Map<string, number>()
  readonly #saltKey = randomBytes(32)

  constructor(options: PasswordOptions) {
    this.#options = options
  }

  reload(options: PasswordOptions): void {
    this.#options = options
    this.#startWaiting()
  }

  /** Why a password may not be chosen, or undefined if it may. */
  check(password: string, unlike: string[], site: string[] = []): Promise<string | undefined> {
    return weaknessOf(password, {user: unlike, site}, this.#options)
  }

  async hash(password: string): Promise<StoredPassword> {
    const salt = randomBytes(16)
    if (this.#options['password-hash'] === 'argon2id')
      return {hash: await this.#inTurn(() => this.#argon2id(password, salt)), salt: null}
    return {hash: sha256(password, salt.toString('hex')), salt: salt.toString('hex')}
  }

  /** A failure takes as long as the slowest hash in use, so its time does not tell whether there was one, or which. */
  async verify(password: string, stored: StoredPassword): Promise<PasswordMatch> {
    let started = 0
    const forms = formsOf(password)
    const result = await this.#inTurn(async () => {
      started = performance.now()
      for (const form of forms) {
        const match = await this.#compare(form, stored)
        if (match.matches) return match
      }
      return {matches: false, upgrade: null}
    })
    const slowest = Math.min(maxPaddingMs, Math.max(0, ...this.#durations.values()))
    const padding = started + slowest * forms.length - performance.now()
    if (!result.matches && padding >= 1) await sleep(padding)
    return result
  }

  async #compare(password: string, stored: StoredPassword): Promise<PasswordMatch> {
    const upgrades = this.#options['password-hash'] === 'argon2id'
    // Two logins at once then make the same upgrade, and neither finds the hash changed under it.
    const salt = createHmac('sha256', this.#saltKey).update(`${stored.hash}`).digest().subarray(0, 16)
    const slow = stored.hash === null ? undefined : readSlowHash(stored.hash, this.#options)
    if (slow) {
      const matches = await this.#timed(slow.cost, () => slow.matches(password))
      return {matches, upgrade: matches && upgrades && slow.outdated ? await this.#argon2id(password, salt) : null}
    }

    if (stored.hash?.startsWith('$')) log.warn('a stored password hash is of an unknown kind, or too costly to verify')
    const matches = matchesSha256(password, stored)
    // Computed for a wrong password and an unknown account too, so that they do the work of any other login.
    const upgrade = upgrades ? await this.#argon2id(password, salt) : null
    return {matches, upgrade: matches ? upgrade : null}
  }

  #argon2id(password: string, salt: Uint8Array): Promise<string> {
    return this.#timed(argon2Cost(this.#options), () => argon2id(password, salt, this.#options))
  }

  async #timed<T>(cost: string, work: () => Promise<T>): Promise<T> {
    const stop = hashSeconds.startTimer()
    const result = await work()
    if (this.#durations.size >= maxCosts) this.#durations.clear()
    this.#durations.set(cost, stop() * 1000)
    return result
  }

  async #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const busy = this.#running >= this.#options['password-threads']
    if (busy && this.#waiting.length >= this.#options['password-queue']) {
      refusals.inc()
      throw unavailable('busy', 'Too many passwords are being checked. Try again')
    }
    await new Promise<void>(start => {
      this.#waiting.push(start)
      this.#startWaiting()
    })
    try {
      return await work()
    } finally {
      this.#running--
      this.#startWaiting()
    }
  }

  #startWaiting(): void {
    while (this.#waiting.length && this.#running < this.#options['password-threads']) {
      this.#running++
      this.#waiting.shift()?.()
    }
    queueDepth.set(this.#waiting.length)
  }
}
