import {leaseSeconds, type Outbox} from './outbox.js'

const renewalMs = 3000
/** The last of a lease is left unused, so that a mail is with the server before another sender can claim it. */
const usableMs = leaseSeconds * 1000 - 2000

/** Keeps a claim alive for as long as its mail is being sent. */
export class Lease {
  readonly #timer: NodeJS.Timeout
  #heldUntil: number

  /** `claimedAt` is a `performance.now()` from before the claim. */
  constructor(outbox: Outbox, id: string, claimedAt: number) {
    this.#heldUntil = claimedAt + usableMs
    let isRenewing = false
    this.#timer = setInterval(async () => {
      if (isRenewing) return
      isRenewing = true
      const askedAt = performance.now()
      const isHeld = await outbox.renew(id).catch(() => undefined)
      if (isHeld !== undefined) this.#heldUntil = isHeld ? askedAt + usableMs : 0
      isRenewing = false
    }, renewalMs).unref()
  }

  get isHeld(): boolean {
    return performance.now() < this.#heldUntil
  }

  end(): void {
    clearInterval(this.#timer)
  }
}
