import {HttpError, messageOf, unavailable} from '../../base/errors/http-error.js'
import {log} from '../../base/observe/log.js'
import {hotCounter} from '../../base/observe/metrics.js'
import {throttled} from '../../base/observe/throttle.js'
import {BoundedMap} from '../../base/values/bounded-map.js'
import type {Options} from '../../config/options/table.js'
import type {SqlResult} from '../../sql/api.js'
import {wasSignalled} from '../../sql/results/errors.js'
import type {HeldSession} from './held-session.js'
import {shareLookup} from './lookup-locks.js'
import {Rechecks} from './rechecks.js'
import {emptySessionData, Session, type SessionData} from './session.js'
import {sessionKey} from './session-id.js'
import {mergeRows, readTime, type SessionRows} from './session-rows.js'
import {forever, type SessionEvent, SessionStore, type Stored, type StoreMemory} from './session-store.js'

/** Asks the database about an ID. Undefined is no row. */
export type SessionLookup = (id: string) => Promise<SessionRows | undefined>

/** Tells other gateways of a change. It neither rejects nor takes long: without Redis, each carries on alone. */
export interface SessionAnnouncer {
  announce(event: SessionEvent): Promise<void>
}

/** How a request may come by its session. */
export interface SessionSource {
  lookup: SessionLookup | undefined
  rechecks?: Rechecks | undefined
  /** Not a use of the session, so its idle time runs on. */
  passive?: boolean
}

export interface Search extends SessionSource {
  addr: string
  /** An ID that lately had no login is not looked up again. Not for clients that keep their ID through a login. */
  remembersGuests: boolean
}

const guestMemoryMs = 5000
const guestsRemembered = 2000
const retryMs = 1000
const maxRounds = 16

const cacheResults = hotCounter('session_cache_total', 'Session IDs found in memory, and not', 'result', [
  'hit',
  'miss',
])
const lookups = hotCounter('session_lookups_total', 'Session lookups in the database, by outcome', 'outcome', [
  'found',
  'none',
  'failed',
])
const mayLogFailure = throttled('failed session lookups', 5)

/** Finds, opens and closes sessions, and keeps them in sync with the database. */
export class Sessions {
  readonly #store: SessionStore
  readonly #lookupLocks: Int32Array
  readonly #period: number
  readonly #announcer: SessionAnnouncer | undefined
  readonly #inFlight = new Map<string, Promise<boolean>>()
  /** Apart from the table, so that no number of guests pushes a real session out. */
  readonly #guests = new BoundedMap<string, {until: number; session?: Session}>(guestsRemembered)

  constructor(memory: StoreMemory, options: Options, announcer?: SessionAnnouncer) {
    this.#store = new SessionStore(memory, options)
    this.#lookupLocks = memory.lookupLocks
    this.#period = options['session-refresh']
    this.#announcer = announcer
  }

  /** To be read before a login's SQL runs, and stored as the session's `demands`. */
  get demandCount(): number {
    return this.#store.demands.count
  }

  /** `ask` runs the statement that looks many IDs up. */
  createRechecks(ask: (ids: string[]) => Promise<SqlResult>): Rechecks {
    return new Rechecks(this.#store, ask, this.#store.table.capacity)
  }

  /** The hot path: a session that this thread holds and that needs no lookup. Undefined means "call `find`". */
  known(id: string, source: SessionSource): Session | undefined {
    const store = this.#store
    const held = store.copyOf(id)
    if (!held) return undefined
    const now = Date.now()
    if (store.hasExpired(held, now) || (source.lookup && this.#isDue(held, now, store.demands.count))) return undefined
    if (!store.isCurrent(held)) return undefined
    cacheResults.hit++
    return this.#serve(held, now, source)
  }

  /** The session, or undefined if there is none. Throws 503 where the database must be asked, and cannot be. */
  async find(id: string, search: Search): Promise<Session | undefined> {
    const {lookup} = search
    const arrived = Date.now()
    const demands = this.demandCount
    for (let round = 0; round < maxRounds; round++) {
      const stored = this.#store.read(id)
      const {held} = stored
      const guest = held || (round === 0 && !search.remembersGuests) ? undefined : this.#guests.get(id)
      const isSettled = held
        ? !this.#isDue(held, arrived, demands) || this.#servesThroughFailure(held, demands, search)
        : (stored.closedUntil ?? 0) > arrived || (round === 0 && guest !== undefined && guest.until > arrived)
      if (round === 0) cacheResults[isSettled || (held && !lookup) ? 'hit' : 'miss']++
      if (isSettled || !lookup) {
        if (!held) return stored.version ? undefined : guest?.session
        const hasExpired = this.#store.hasExpired(held, Date.now())
        if (!this.#store.isCurrent(held)) continue
        if (!hasExpired) return this.#serve(held, Date.now(), search)
        this.#store.close(sessionKey(id), forever, held.version)
        return undefined
      }
      try {
        if ((await this.#lookUpOnce(id, stored, search, lookup)) && this.#store.read(id).version === stored.version)
          return held ? undefined : this.#guests.get(id)?.session
      } catch (error) {
        const current = this.#store.read(id).held
        if (!current || !this.#servesThroughFailure(current, demands, search))
          throw unavailable('session-unchecked', 'The session cannot be checked now', messageOf(error))
      }
    }
    throw unavailable('session-unchecked', 'The session keeps changing')
  }

  /** `reused` says that the ID has been in use, so other gateways may remember something of it. */
  async open(id: string, data: SessionData, reused: boolean): Promise<Session> {
    const now = Date.now()
    this.#store.write(id, data, now)
    if (reused) await this.#announcer?.announce({kind: 'reopened', key: sessionKey(id)})
    return new Session(id, data, now)
  }

  /** `mayReopen`: the database has dropped it and its client may log in under it again, perhaps at another gateway. */
  close(id: string, mayReopen = false): Promise<void> {
    return this.#change({kind: 'closed', key: sessionKey(id), until: mayReopen ? Date.now() + this.#period : forever})
  }

  /** No gateway holds the ID any more, and the next request with it is looked up. */
  forget(id: string): Promise<void> {
    return this.#change({kind: 'reopened', key: sessionKey(id)})
  }

  /** The sessions whose `uid` or `user` is this, or all, are looked up before their next use. */
  demandRefresh(user: string | undefined): Promise<void> {
    return this.#change({kind: 'refresh', user})
  }

  async #change(event: SessionEvent): Promise<void> {
    this.#store.apply(event)
    await this.#announcer?.announce(event)
  }

  #isDue(held: HeldSession, now: number, demands: number): boolean {
    return now > this.#store.dueAt(held) || this.#store.isDemanded(held, demands)
  }

  #serve(held: HeldSession, now: number, {passive, rechecks}: SessionSource): Session {
    if (passive) return held
    this.#store.table.touch(held.slot, now)
    held.noteUse(now)
    if (!held.awaitsRecheck) rechecks?.plan(held, now)
    return held
  }

  /** For one period after lookups begin to fail, they are retried in the background. A demanded refresh gets no such grace. */
  #servesThroughFailure(held: HeldSession, demands: number, search: Search): boolean {
    const now = Date.now()
    const {failure} = held
    if (!failure || now >= failure.since + this.#period || this.#store.isDemanded(held, demands)) return false
    if (search.lookup && now >= Math.max(failure.retryAt, failure.since + retryMs)) {
      failure.retryAt = now + retryMs
      this.#lookUpOnce(held.id, {version: held.version, held}, search, search.lookup).catch(() => {})
    }
    return true
  }

  /** Resolves true if the ID has no login. */
  #lookUpOnce(id: string, stored: Stored, search: Search, lookup: SessionLookup): Promise<boolean> {
    let pending = this.#inFlight.get(id)
    if (!pending) {
      pending = shareLookup(this.#lookupLocks, sessionKey(id), () => this.#lookUp(id, stored, search, lookup))
      pending = pending.finally(() => this.#inFlight.delete(id))
      this.#inFlight.set(id, pending)
    }
    return pending
  }

  async #lookUp(
    id: string,
    {version, held, idledOut}: Stored,
    search: Search,
    lookup: SessionLookup,
  ): Promise<boolean> {
    const old = held && this.#store.dataOf(held)
    const start = {
      ...(old ?? emptySessionData(search.addr, Date.now())),
      checked: Date.now(),
      demands: this.demandCount,
    }
    const lastUsed = (): number => (held ? this.#store.table.lastUsedAt(held.slot) : 0)
    const rows = await lookup(id).catch(error => {
      // A SIGNAL is the procedure's way of saying no.
      if (error instanceof HttpError && error.status < 500 && error.status !== 409 && wasSignalled(error))
        return undefined
      lookups.failed++
      if (mayLogFailure()) log.warn('session lookup failed', {error: messageOf(error)})
      if (old && !old.failingSince) this.#store.write(id, {...old, failingSince: Date.now()}, lastUsed(), version)
      throw error
    })
    if (held && rows && this.#store.confirm(held, rows, start.checked)) {
      lookups.found++
      return false
    }
    const mayCount = !idledOut || readTime(rows?.fields.last_used) !== undefined
    const data = rows && mayCount ? mergeRows(start, rows) : undefined
    const hasLogin = data?.groups.includes('authenticated') ?? false
    lookups[hasLogin ? 'found' : 'none']++
    if (rows && data && hasLogin) {
      const storedUse = readTime(rows.fields.last_used) ?? (held ? 0 : start.checked)
      this.#store.write(id, data, Math.min(Date.now(), Math.max(lastUsed(), storedUse)), version)
    } else if (held) this.#store.close(sessionKey(id), 0, version)
    if (!hasLogin) {
      const until = start.checked + Math.min(guestMemoryMs, this.#period)
      this.#guests.set(Buffer.from(id).toString(), {until, session: data && new Session(id, data, start.checked)})
    }
    return !hasLogin
  }
}
