import {toText} from '../../base/values/json.js'
import {type Dict, member} from '../../base/values/value.js'
import type {Options} from '../../config/options/table.js'
import {Session, type SessionData} from './session.js'
import {isTokenId} from './session-id.js'
import type {TableEntry} from './session-table.js'

/** In milliseconds. */
export interface Limits {
  timeout: number
  lifetime: number
  /** From one lookup to the next. */
  period: number
}

export function limitsOf(id: string, fields: Dict, options: Options): Limits {
  const timeout = limitOf(fields, 'timeout', options['session-timeout'])
  const longest = (!isTokenId(id) && options['session-max-lifetime']) || Number.POSITIVE_INFINITY
  const lifetime = Math.min(longest, limitOf(fields, 'lifetime', options['session-lifetime']))
  // The lookup is how the database learns that the session is in use, so it must come before the idle time is up.
  return {timeout, lifetime, period: Math.min(options['session-refresh'], timeout / 2)}
}

function limitOf(fields: Dict, field: string, fallback: number): number {
  const seconds = Number.parseFloat(toText(member(fields, field) ?? ''))
  return (seconds >= 0 ? seconds * 1000 : fallback) || Number.POSITIVE_INFINITY
}

/** A thread's parsed copy of a table entry. It is one object, since each further one costs a request a cache miss. */
export class HeldSession extends Session {
  readonly slot: number
  readonly version: number
  readonly limits: Limits
  /** No demand up to this number covers the session. */
  clearOfDemands: number
  /** This thread has planned a recheck since the database last vouched for it. */
  awaitsRecheck = false
  /** While lookups fail: since when, and when to try the next. */
  readonly failure: {since: number; retryAt: number} | undefined

  constructor(id: string, data: Omit<SessionData, 'checked'>, lastUsed: number, entry: TableEntry, limits: Limits) {
    super(id, data, lastUsed)
    this.slot = entry.slot
    this.version = entry.version
    this.limits = limits
    this.clearOfDemands = data.demands
    this.failure = data.failingSince ? {since: data.failingSince, retryAt: 0} : undefined
  }
}
