import {messageOf} from '../../base/errors/http-error.js'
import {log} from '../../base/observe/log.js'
import {counter} from '../../base/observe/metrics.js'
import {throttled} from '../../base/observe/throttle.js'
import type {SqlResult} from '../../sql/api.js'
import type {HeldSession} from './held-session.js'
import {digestOfId} from './session-id.js'
import {readRecheckRows, type SessionRows} from './session-rows.js'
import type {SessionStore} from './session-store.js'

const batchSize = 256
const timersPerPeriod = 100
const longestWaitMs = 3_600_000

/** Threads differ in how early they recheck, so that the first spares the others theirs. */
const leadShare = 0.02 + Math.random() * 0.06
const leadOf = (period: number): number => Math.min(period / 3, 600 + period * leadShare)

const outcomes = counter(
  'session_rechecks_total',
  'Sessions rechecked in bulk: confirmed, or left to their own lookup because they differ or it failed',
  ['outcome'],
)
const mayLogFailure = throttled('failed session rechecks', 1)

/**
 * Asks about many sessions in one statement, shortly before each is due, while their requests go on. It can only
 * confirm a session as it is held. Any other answer, or none, leaves the session to its own lookup when it is due.
 */
export class Rechecks {
  readonly #store: SessionStore
  readonly #ask: (ids: string[]) => Promise<SqlResult>
  readonly #maxWaiting: number
  /** By the time at which they are to be asked about. */
  readonly #planned = new Map<number, {sessions: HeldSession[]; timer: NodeJS.Timeout}>()
  readonly #batches: HeldSession[][] = []
  #waiting = 0
  #isAsking = false
  /** Those of the lookup. Until it has run in this thread, nothing shows that a recheck covers them all. */
  #columns: string[] | undefined

  constructor(store: SessionStore, ask: (ids: string[]) => Promise<SqlResult>, maxWaiting: number) {
    this.#store = store
    this.#ask = ask
    this.#maxWaiting = maxWaiting
  }

  noteLookup({fields}: SessionRows): void {
    this.#columns = Object.keys(fields).filter(name => name !== 'last_used')
  }

  /** For a session that is being used, and has no recheck planned. */
  plan(held: HeldSession, now: number): void {
    if (!this.#columns || this.#waiting >= this.#maxWaiting) return
    const {period, timeout} = held.limits
    const dueAt = this.#store.dueAt(held)
    const wanted = dueAt - leadOf(period)
    // The database may take a recheck for a use, so it must follow a real one closely.
    if (now >= dueAt || wanted - now > Math.min(timeout / 20, longestWaitMs)) return
    const time = wanted - (wanted % Math.ceil(period / timersPerPeriod))
    let planned = this.#planned.get(time)
    if (!planned) {
      planned = {sessions: [], timer: setTimeout(() => void this.#begin(time), Math.max(0, time - now)).unref()}
      this.#planned.set(time, planned)
    }
    planned.sessions.push(held)
    held.awaitsRecheck = true
    this.#waiting++
  }

  close(): void {
    for (const {timer} of this.#planned.values()) clearTimeout(timer)
    this.#planned.clear()
    this.#batches.length = 0
  }

  /** One statement runs at a time, so that rechecks never crowd out requests. */
  async #begin(time: number): Promise<void> {
    const sessions = this.#planned.get(time)?.sessions ?? []
    this.#planned.delete(time)
    for (let at = 0; at < sessions.length; at += batchSize) this.#batches.push(sessions.slice(at, at + batchSize))
    if (this.#isAsking) return
    this.#isAsking = true
    for (let batch = this.#batches.shift(); batch; batch = this.#batches.shift()) await this.#recheck(batch)
    this.#isAsking = false
  }

  async #recheck(planned: HeldSession[]): Promise<void> {
    const checked = Date.now()
    this.#waiting -= planned.length
    const batch = planned.filter(held => this.#isStillWanted(held, checked))
    try {
      if (batch.length) this.#confirm(batch, await this.#ask(batch.map(held => held.id)), checked)
    } catch (error) {
      outcomes.inc({outcome: 'failed'}, batch.length)
      if (mayLogFailure()) log.warn('session recheck failed', {error: messageOf(error)})
    }
  }

  /** Not if it has ended, or is overdue, or another thread has had it confirmed. */
  #isStillWanted(held: HeldSession, now: number): boolean {
    const left = this.#store.dueAt(held) - now
    held.awaitsRecheck = left >= 0 && left < held.limits.period / 2 && this.#store.isCurrent(held)
    return held.awaitsRecheck
  }

  #confirm(batch: HeldSession[], result: SqlResult, checked: number): void {
    const sessions = readRecheckRows(result)
    const [first] = sessions.values()
    const missing = this.#columns?.filter(name => first && !Object.hasOwn(first.fields, name)) ?? []
    if (missing.length) throw new Error(`After the ID, it lacks these columns of "sql": ${missing.join(', ')}`)
    let confirmed = 0
    for (const held of batch) {
      const rows = sessions.get(held.id) ?? sessions.get(digestOfId(held.id))
      if (rows && this.#store.confirm(held, rows, checked)) confirmed++
    }
    outcomes.inc({outcome: 'confirmed'}, confirmed)
    outcomes.inc({outcome: 'differs'}, batch.length - confirmed)
  }
}
