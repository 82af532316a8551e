import {log} from '../../base/observe/log.js'
import type {DatabaseOptions} from '../../config/options/database.js'
import {driverMessage, type ServerAddress} from '../connect.js'
import {openRawConnection, type RawConnection} from '../isolation/raw-connection.js'
import {Errno, errnoOf} from '../results/errors.js'
import {askWithin} from '../wire/ask.js'

/** The least time between attempts on a server that is down, or that has no room for another connection. */
export const retryMs = 200
/** A server that has work and has said nothing for this long is asked whether it is alive. */
export const silenceMs = 1000
const maxWaitingKills = 1000

/** It is `denied` while the connection runs another user's routine, unless db-user has CONNECTION ADMIN. */
export type KillOutcome = 'killed' | 'denied' | 'failed'

/** The error is from a server that is in working order. Of those that `errnoOf` knows, only the 1000s count here. */
function isRefusal(error: unknown): boolean {
  const errno = errnoOf(error)
  return errno !== undefined && errno < 2000
}

/** Opens one server's connections, and learns from that whether it is up. */
export class ServerHealth {
  readonly address: ServerAddress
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
  #kills: {target: RawConnection; report: (outcome: KillOutcome) => void}[] = []
  #isChecking = false

  constructor(options: DatabaseOptions, address: ServerAddress, onDown: () => void) {
    this.#options = options
    this.address = address
    this.#onDown = onDown
  }

  mayOpen(now: number): boolean {
    return now - this.#failedAt >= retryMs && this.opening < (this.problem ? 1 : 2)
  }

  /** `hasOthers` says whether the pool has connections to fall back on. */
  async open(hasOthers: () => boolean): Promise<RawConnection | undefined> {
    const startedAt = performance.now()
    this.opening++
    try {
      const raw = await openRawConnection(this.#options, this.address)
      if (this.problem) log.info('database is back', {server: this.address.name})
      this.problem = undefined
      this.timedOut = false
      this.heardAt = performance.now()
      this.opening--
      return raw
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
  kill(target: RawConnection): Promise<KillOutcome> {
    return new Promise(report => {
      if (this.#kills.length < maxWaitingKills) this.#kills.push({target, report})
      else report('failed')
      void this.checkAlive()
    })
  }

  /** Opens one connection outside the pool, which shows that the server is alive, and sends the waiting KILLs. */
  async checkAlive(): Promise<void> {
    if (this.#isChecking) return
    this.#isChecking = true
    const raw = await this.open(() => true)
    let works = raw !== undefined
    for (let next = this.#kills.pop(); next; next = this.#kills.pop()) {
      const {target, report} = next
      const id = target.wire.connectionId
      // On another server behind the same address, or after a restart, the number is someone else's.
      if (!raw || !works || target.serverId !== raw.serverId || id >= raw.wire.connectionId) report('failed')
      else
        try {
          await askWithin(raw.wire, `KILL CONNECTION ${id}`, this.#options['db-connect-timeout'])
          report('killed')
        } catch (error) {
          works = isRefusal(error)
          report(errnoOf(error) === Errno.killDenied ? 'denied' : 'failed')
        }
    }
    raw?.wire.close()
    this.#isChecking = false
  }
}
