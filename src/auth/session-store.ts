import type {Options} from '../config/options/table.js'
import {BoundedMap} from '../values/bounded-map.js'
import {parseJson, toJson, toText} from '../values/json.js'
import {type Dict, member} from '../values/value.js'
import {allocateClaimMemory} from './lookup-claims.js'
import {allocateDemandMemory, type DemandMemory, RefreshDemands} from './refresh-demands.js'
import {Session, type SessionData} from './session.js'
import {sessionKey} from './session-id.js'
import {allocateSessionMemory, type Entry, type SessionMemory, SessionTable} from './session-table.js'

export interface StoreMemory {
  table: SessionMemory
  demands: DemandMemory
  claims: Int32Array
}

export function allocateStoreMemory(capacity: number): StoreMemory {
  return {table: allocateSessionMemory(capacity), demands: allocateDemandMemory(), claims: allocateClaimMemory()}
}

/** A change that every gateway must make. Keys are `sessionKey`s. */
export type SessionEvent =
  | {kind: 'closed'; key: Uint8Array; until: number}
  | {kind: 'reopened'; key: Uint8Array}
  | {kind: 'refresh'; user: string | undefined}

/** A thread's parsed copy of a table entry. */
export class Held {
  readonly session: Session
  readonly slot: number
  readonly version: number
  readonly timeout: number
  readonly endsAt: number
  /** When it is next looked up. */
  readonly dueAt: number
  /** No demand up to this number covers the session. */
  clearOfDemands: number
  /** While lookups fail, when to try the next. */
  retryAt = 0

  constructor(session: Session, {slot, version}: Entry, options: Options) {
    this.session = session
    this.slot = slot
    this.version = version
    this.timeout = limitOf(session.data.fields, 'timeout', options['session-timeout'])
    this.endsAt = session.data.created + limitOf(session.data.fields, 'lifetime', options['session-lifetime'])
    // The lookup is how the database learns that the session is in use, so it must come before the idle time is up.
    this.dueAt = session.data.checked + Math.min(options['session-refresh'], this.timeout / 2)
    this.clearOfDemands = session.data.demands
  }
}

function limitOf(fields: Dict, field: string, fallback: number): number {
  const seconds = Number.parseFloat(toText(member(fields, field) ?? ''))
  return (seconds >= 0 ? seconds * 1000 : fallback) || Number.POSITIVE_INFINITY
}

/** What the table holds for an ID. Version 0 is no entry. */
export interface Stored {
  version: number
  held?: Held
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
  checkedAfter: number,
  demands: number,
  failingSince: number,
]

export const forever = Number.MAX_SAFE_INTEGER

/** Sessions in shared memory, and this thread's copies of them. It runs no SQL. */
export class SessionStore {
  readonly table: SessionTable
  readonly demands: RefreshDemands
  readonly #options: Options
  readonly #groupLists = new BoundedMap<string, string[]>(256)
  readonly #copies: BoundedMap<string, Held>

  constructor(memory: StoreMemory, options: Options) {
    this.table = new SessionTable(memory.table)
    this.demands = new RefreshDemands(memory.demands)
    this.#options = options
    this.#copies = new BoundedMap(Math.ceil(memory.table.chains.length * 0.6))
  }

  /** This thread's copy, if it is still what the table holds. */
  copyOf(id: string): Held | undefined {
    const held = this.#copies.get(id)
    return held && this.isCurrent(held) ? held : undefined
  }

  isCurrent(held: Held): boolean {
    return this.table.versionAt(held.slot) === held.version
  }

  read(id: string): Stored {
    const copy = this.copyOf(id)
    if (copy) return {version: copy.version, held: copy}
    this.#copies.delete(id)
    const entry = this.table.get(sessionKey(id))
    if (!entry) return {version: 0}
    if (!entry.text) return {version: entry.version, idledOut: true}
    const stored = parseJson(entry.text) as Packed | number
    if (typeof stored === 'number') return {version: entry.version, closedUntil: stored}
    const [fields, groups, addr, created, checkedAfter, demands, failingSince] = stored
    const data = {
      fields,
      groups: this.#share(groups),
      addr,
      created,
      checked: created + checkedAfter,
      demands,
      failingSince,
    }
    // The ID is a slice of a Cookie header, all of which it would keep alive.
    const ownId = Buffer.from(id).toString()
    const held = new Held(new Session(ownId, data, this.table.lastUsedAt(entry.slot)), entry, this.#options)
    this.#copies.set(ownId, held)
    return {version: entry.version, held}
  }

  /** Most sessions have the same few groups, and one list for all saves memory and cache misses. */
  #share(groups: string[]): string[] {
    const key = JSON.stringify(groups)
    const shared = this.#groupLists.get(key) ?? groups
    this.#groupLists.set(key, shared)
    return shared
  }

  write(id: string, data: SessionData, lastUsed: number, ifVersion?: number): void {
    const {fields, groups, addr, created, checked, demands, failingSince} = data
    const idleMs = limitOf(fields, 'timeout', this.#options['session-timeout'])
    const packed: Packed = [fields, groups, addr, created, checked - created, demands, failingSince]
    this.table.set(sessionKey(id), toJson(packed), lastUsed, ifVersion, idleMs)
  }

  /** Leaves a mark in the session's place, so that a lookup in flight cannot revive it. */
  close(key: Uint8Array, until: number, ifVersion?: number): void {
    this.table.set(Buffer.from(key), String(until), Date.now(), ifVersion)
  }

  /** Makes a change that was announced, by this gateway or another. */
  apply(event: SessionEvent): void {
    if (event.kind === 'refresh') this.demands.add(event.user)
    else if (event.kind === 'closed') this.close(event.key, event.until)
    else this.close(event.key, 0)
  }

  /** Holds only if `isCurrent` does afterwards: what takes over the slot brings its own time of use. */
  hasExpired(held: Held, now: number): boolean {
    return now >= held.endsAt || now - this.table.lastUsedAt(held.slot) >= held.timeout
  }

  /** Whether one of the first `count` refresh demands covers the session, and came after its last lookup. */
  isDemanded(held: Held, count: number): boolean {
    if (held.clearOfDemands >= count) return false
    const {fields, demands} = held.session.data
    if (this.demands.latestFor(['uid', 'user'].map(name => toText(member(fields, name) ?? ''))) > demands) return true
    held.clearOfDemands = count
    return false
  }
}
