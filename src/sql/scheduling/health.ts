import {log} from '../../base/observe/log.js'
import type {DatabaseOptions} from '../../config/options/database.js'
import {type Address, driverMessage} from '../connect.js'
import {openSession, type Session} from '../isolation/raw-connection.js'
import {errnoOf} from '../results/errors.js'
import {askWithin} from '../wire/ask.js'

/** The least time between attempts on a server that is down, or that has no room for another connection. */
export const retryMs = 200
/** A server that has work and has said nothing for this long is asked whether it is alive. */
export const silenceMs = 1000
const maxWaitingKills = 1000

/** The error is from a server that is in working order. Of those that `errnoOf` knows, only the 1000s count here. */
function isRefusal(error: unknown): boolean {
  const errno = errnoOf(error)
  return errno !== undefined && errno < 2000
}

/** Opens one server's connections, and learns from that whether it is up. */
export class Health {
  readonly address: Address
  /** Why the server is down. */
  problem: string | undefined
  /** The last attempt to connect got no answer in time. */
  timedOut = false
  /** How many connections are being opened. */
  opening = 0
  heardAt = Number.NEGATIVE_INFINITY
  readonly #options: DatabaseOptions
  readonly #onDown: () => void
  #failedAt = Number.NEGATIVE_INFINITY
  #kills: Session[] = []
  #visiting = false

  constructor(options: DatabaseOptions, address: Address, onDown: () => void) {
    this.#options = options
    this.address = address
    this.#onDown = onDown
  }

  mayOpen(now: number): boolean {
    return now - this.#failedAt >= retryMs && this.opening < (this.problem ? 1 : 2)
  }

  /** `hasOthers` says whether the pool has connections to fall back on. */
  async open(hasOthers: () => boolean): Promise<Session | undefined> {
    const startedAt = performance.now()
    this.opening++
    try {
      const session = await openSession(this.#options, this.address)
      if (this.problem) log.info('database is back', {server: this.address.name})
      this.problem = undefined
      this.timedOut = false
      this.heardAt = performance.now()
      this.opening--
      return session
    } catch (error) {
      this.opening--
      this.#failedAt = performance.now()
      this.timedOut = !isRefusal(error) && this.#failedAt - startedAt > this.#options['db-connect-timeout'] / 2
      // A server that answers on other connections is not down, though it is full or its password has changed.
      if (!(hasOthers() && (isRefusal(error) || this.heardAt > startedAt))) this.markDown(driverMessage(error))
      return undefined
    }
  }

  markDown(problem: string): void {
    if (!this.problem) log.error('database is unavailable', {server: this.address.name, error: problem})
    this.problem = problem
    this.#failedAt = performance.now()
    this.#onDown()
  }

  /** Closing a socket does not stop its statement, which may hold locks. */
  kill(session: Session): void {
    if (this.#kills.length < maxWaitingKills) this.#kills.push(session)
    void this.visit()
  }

  /** Opens one connection outside the pool, which shows that the server is alive, and sends the waiting KILLs. */
  async visit(): Promise<void> {
    if (this.#visiting) return
    this.#visiting = true
    const session = await this.open(() => true)
    if (!session) this.#kills = []
    for (let victim = this.#kills.pop(); session && victim; victim = this.#kills.pop()) {
      const id = victim.wire.connectionId
      // On another server behind the same address, or after a restart, the number is someone else's.
      if (victim.serverId !== session.serverId || id >= session.wire.connectionId) continue
      await askWithin(session.wire, `KILL CONNECTION ${id}`, this.#options['db-connect-timeout']).catch(error => {
        if (!isRefusal(error)) this.#kills = []
      })
    }
    session?.wire.close()
    this.#visiting = false
  }
}
