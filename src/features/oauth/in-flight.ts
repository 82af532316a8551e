import {unavailable} from '../../base/errors/http-error.js'

const maxInAll = 256
const maxPerClient = 64

/** Bounds one thread's logins that wait for one provider. No one client can take every place. */
export class InFlight {
  readonly #byClient = new Map<string, number>()
  #count = 0

  /** Throws 503 where there is no room. */
  async run<T>(client: string, work: () => Promise<T>): Promise<T> {
    if (this.#count >= maxInAll || (this.#byClient.get(client) ?? 0) >= maxPerClient)
      throw unavailable('busy', 'Too many logins are waiting for this provider; try again')
    this.#add(client, 1)
    try {
      return await work()
    } finally {
      this.#add(client, -1)
    }
  }

  #add(client: string, change: number): void {
    const own = (this.#byClient.get(client) ?? 0) + change
    this.#count += change
    if (own) this.#byClient.set(client, own)
    else this.#byClient.delete(client)
  }
}
