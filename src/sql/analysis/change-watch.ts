import type {Receiver} from '../wire/replies.js'

/** Any user may read these counters, and each rises as its statement starts. */
export const changeCountersSql = String.raw`SHOW GLOBAL STATUS LIKE 'Com\_create\_%'`
const watchedCounters = /Com_create_(procedure|function|package|package_body|trigger|view|udf)\W?\d+$/

/** How long a reading vouches for the server's programs, and when the next is taken. */
const freshMs = 40
const renewMs = 20
/** Time for a statement that has been counted to finish. */
const settleMs = 1000

/** Notices new routines, views and triggers on one server. */
export class ChangeWatch {
  /** When a change was last seen, or else when watching began. */
  changedAt = Number.NEGATIVE_INFINITY
  /** Until then, no verdict that rests on a program counts. */
  unsettledUntil = 0
  readonly #onChange: () => void
  #counters: string | undefined
  #readAt = Number.NEGATIVE_INFINITY
  #askedAt = Number.NEGATIVE_INFINITY

  constructor(onChange: () => void) {
    this.#onChange = onChange
  }

  get hasBegun(): boolean {
    return this.#counters !== undefined
  }

  isFresh(now: number): boolean {
    return now - this.#readAt < freshMs
  }

  isDue(now: number): boolean {
    return now - this.#askedAt >= renewMs || !this.isFresh(now)
  }

  /** A reading has just been asked for, and is worth waiting for. */
  isImminent(now: number): boolean {
    return this.#askedAt > this.#readAt && now - this.#askedAt < freshMs
  }

  /** Receives the reply to `changeCountersSql`, and then passes its end on. */
  reading(now: number, next: Receiver): Receiver {
    this.#askedAt = now
    let counters = ''
    return {
      row: (bytes, start, end) => {
        counters += watchedCounters.exec(bytes.toString('latin1', start, end))?.[0] ?? ''
      },
      done: status => {
        this.#note(counters)
        next.done(status)
      },
      failed: error => next.failed(error),
    }
  }

  #note(counters: string): void {
    const previous = this.#counters
    this.#counters = counters
    this.#readAt = performance.now()
    if (counters === previous) return
    this.changedAt = this.#readAt
    if (previous === undefined) return
    this.unsettledUntil = this.#readAt + settleMs
    this.#onChange()
  }
}
