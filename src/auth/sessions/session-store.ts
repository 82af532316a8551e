import {BoundedMap} from '../../base/values/bounded-map.js'
import {toJson, toText} from '../../base/values/json.js'
import {parseTypedJson, withTypedNumbers} from '../../base/values/sql-numbers.js'
import {type Dict, member} from '../../base/values/value.js'
import type {Options} from '../../config/options/table.js'
import {HeldSession, type Limits, limitsOf} from './held-session.js'
import {allocateLookupLocks} from './lookup-locks.js'
import {allocateDemandMemory, type DemandMemory, RefreshDemands} from './refresh-demands.js'
import type {SessionData} from './session.js'
import {SessionCopies} from './session-copies.js'
import {sessionKey} from './session-id.js'
import {changesNothing, readTime, type SessionRows} from './session-rows.js'
import {allocateSessionMemory, type SessionMemory, SessionTable} from './session-table.js'

export interface StoreMemory {
  table: SessionMemory
  demands: DemandMemory
  lookupLocks: Int32Array
}

export function allocateStoreMemory(capacity: number): StoreMemory {
  return {table: allocateSessionMemory(capacity), demands: allocateDemandMemory(), lookupLocks: allocateLookupLocks()}
}

/** A change that every gateway must make. Keys are `sessionKey`s. */
export type SessionEvent =
  | {kind: 'closed'; key: Uint8Array; until: number}
  | {kind: 'reopened'; key: Uint8Array}
  | {kind: 'refresh'; user: string | undefined}

/** What the table holds for an ID. Version 0 is no entry. */
export interface Stored {
  version: number
  held?: HeldSession
  /** It has ended, and no lookup may bring it back before this time. */
  closedUntil?: number
  /** It idled out here, and only a lookup that shows a later use elsewhere may bring it back. */
  idledOut?: boolean
}

/** SessionData without its names, which would be half of the table. */
type Packed = [
  fields: Dict,
  groups: string[],
  addr: string,
  created: number,
  demands: number,
  failingSince: number,
  isUndated: 0 | 1,
]

/** An ended session, and the count of refresh demands when it ended. */
type Mark = {until: number; demands: number}

export const forever = Number.MAX_SAFE_INTEGER

/** Sessions in shared memory, and this thread's copies of them. It runs no SQL. */
export class SessionStore {
  readonly table: SessionTable
  readonly demands: RefreshDemands
  readonly #options: Options
  readonly #groupLists = new BoundedMap<string, string[]>(256)
  readonly #limits = new BoundedMap<string, Limits>(256)
  readonly #copies: SessionCopies

  constructor(memory: StoreMemory, options: Options) {
    this.table = new SessionTable(memory.table)
    this.demands = new RefreshDemands(memory.demands)
    this.#options = options
    this.#copies = new SessionCopies(Math.ceil(this.table.capacity * 0.6))
  }

  /** This thread's copy, if it is still what the table holds. */
  copyOf(id: string): HeldSession | undefined {
    const held = this.#copies.get(id)
    return held && this.isCurrent(held) ? held : undefined
  }

  isCurrent(held: HeldSession): boolean {
    return this.table.versionAt(held.slot) === held.version
  }

  read(id: string): Stored {
    const copy = this.copyOf(id)
    if (copy) return {version: copy.version, held: copy}
    this.#copies.delete(id)
    const entry = this.table.get(sessionKey(id))
    if (!entry) return {version: 0}
    if (!entry.text) return {version: entry.version, idledOut: true}
    const stored = parseTypedJson(entry.text) as Packed | Mark
    if (!Array.isArray(stored)) return {version: entry.version, closedUntil: this.#closedUntil(stored)}
    const [fields, groups, addr, created, demands, failingSince, isUndated] = stored
    const data = {
      fields,
      groups: share(this.#groupLists, JSON.stringify(groups), groups),
      addr,
      created,
      demands,
      failingSince,
      isUndated: isUndated === 1,
    }
    const own = limitsOf(id, fields, this.#options)
    const limits = share(this.#limits, `${own.timeout} ${own.lifetime}`, own)
    // The ID is a slice of a Cookie header, all of which it would keep alive.
    const held = new HeldSession(Buffer.from(id).toString(), data, this.table.lastUsedAt(entry.slot), entry, limits)
    this.#copies.add(held)
    return {version: entry.version, held}
  }

  /** What the table holds for a copy, or would hold if it were written now. */
  dataOf({fields, groups, addr, created, isUndated, slot, clearOfDemands, failure}: HeldSession): SessionData {
    const checked = this.table.checkedAt(slot)
    return {
      fields,
      groups,
      addr,
      created,
      isUndated,
      checked,
      demands: clearOfDemands,
      failingSince: failure?.since ?? 0,
    }
  }

  write(id: string, data: SessionData, lastUsed: number, ifVersion?: number): void {
    const {fields, groups, addr, created, checked, demands, failingSince} = data
    const packed: Packed = [
      withTypedNumbers(fields),
      groups,
      addr,
      created,
      demands,
      failingSince,
      data.isUndated ? 1 : 0,
    ]
    const idleMs = limitsOf(id, fields, this.#options).timeout
    this.table.set(sessionKey(id), toJson(packed), {lastUsed, checked, idleMs}, ifVersion)
  }

  /**
   * Where `rows`, asked for at `checked`, would change nothing, starts the session's next period with no write. A
   * demand that covers the session needs a write, which is how other threads learn that it was met.
   */
  confirm(held: HeldSession, rows: SessionRows, checked: number): boolean {
    if (held.failure || !changesNothing(rows, held) || this.isDemanded(held, this.demands.count)) return false
    this.table.confirm(held, checked, Math.min(Date.now(), readTime(rows.fields.last_used) ?? 0))
    held.awaitsRecheck = false
    return true
  }

  /** Leaves a mark in the session's place, so that a lookup in flight cannot revive it. */
  close(key: Uint8Array, until: number, ifVersion?: number): void {
    const mark: Mark = {until, demands: this.demands.count}
    this.table.set(Buffer.from(key), JSON.stringify(mark), {lastUsed: Date.now()}, ifVersion)
  }

  /** Makes a change that was announced, by this gateway or another. */
  apply(event: SessionEvent): void {
    if (event.kind === 'refresh') this.demands.add(event.user)
    else if (event.kind === 'closed') this.close(event.key, event.until)
    else this.close(event.key, 0)
  }

  /** Holds only if `isCurrent` does afterwards: what takes over the slot brings its own times. */
  hasExpired({slot, created, limits}: HeldSession, now: number): boolean {
    return now - created >= limits.lifetime || now - this.table.lastUsedAt(slot) >= limits.timeout
  }

  /** When it is next looked up. This too holds only if `isCurrent` does afterwards. */
  dueAt({slot, limits}: HeldSession): number {
    return this.table.checkedAt(slot) + limits.period
  }

  /** Whether one of the first `count` refresh demands covers the session, and came after its last lookup. */
  isDemanded(held: HeldSession, count: number): boolean {
    if (held.clearOfDemands >= count) return false
    const names = ['uid', 'user'].map(name => toText(member(held.fields, name) ?? ''))
    if (this.demands.latestFor(names) > held.clearOfDemands) return true
    held.clearOfDemands = count
    return false
  }

  /** An ID that may log in again may have done so unannounced, so a refresh of all sessions covers it too. */
  #closedUntil({until, demands}: Mark): number {
    return until !== forever && this.demands.latestFor([]) > demands ? 0 : until
  }
}

/** Most sessions have the same few groups and limits, and one object for all saves memory and cache misses. */
function share<Item>(known: BoundedMap<string, Item>, key: string, item: Item): Item {
  const shared = known.get(key)
  if (!shared) known.set(key, item)
  return shared ?? item
}
