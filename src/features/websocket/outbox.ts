import type {Peer} from './peer.js'
import type {Rights} from './rights.js'
import type {Subscription} from './subscriptions.js'

/** The one way out to a client. While its rights are in doubt, everything waits here, in order. */
export class Outbox {
  readonly #peer: Peer
  readonly #rights: Rights
  readonly #readmitted: () => Promise<void>
  #held: {text: string; subscription: Subscription | undefined}[] = []
  #heldLength = 0
  #checking: Promise<void> | undefined

  constructor(peer: Peer, rights: Rights, readmitted: () => Promise<void>) {
    this.#peer = peer
    this.#rights = rights
    this.#readmitted = readmitted
  }

  send(text: string, subscription?: Subscription): void {
    if (subscription?.refused) return
    if (!this.#checking && this.#rights.areUnchanged(false)) this.#peer.send(text)
    else if (this.#heldLength > this.#rights.admission.handler.options['websocket-max-backlog'])
      this.#peer.close('unchecked')
    else {
      this.#held.push({text, subscription})
      this.#heldLength += text.length
      this.#checking ??= this.#check()
    }
  }

  /** Undefined if the rights stand. Else it resolves when they have been checked, and the socket closed if need be. */
  verify(): Promise<void> | undefined {
    if (!this.#checking && !this.#rights.areUnchanged(false)) this.#checking = this.#check()
    return this.#checking
  }

  async #check(): Promise<void> {
    do {
      // A check vouches only for what was here when it began.
      const covered = this.#held.length
      const reason = await this.#rights.check(this.#readmitted)
      if (reason) this.#peer.close(reason)
      const done = reason || this.#rights.areUnchanged(false) ? this.#held.length : covered
      for (const {text, subscription} of this.#held.splice(0, done)) {
        this.#heldLength -= text.length
        if (!subscription?.refused) this.#peer.send(text)
      }
    } while (this.#held.length)
    this.#checking = undefined
  }
}
