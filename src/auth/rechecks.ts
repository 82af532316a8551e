import {log} from '../observe/log.js'
import {counter} from '../observe/metrics.js'
import {throttled} from '../observe/throttle.js'
import type {SqlResult} from '../sql/api.js'
import {messageOf} from '../values/http-error.js'
import type {Held} from './held-session.js'
import {readRecheckRows, type SessionRows} from './session-rows.js'
import type {SessionStore} from './session-store.js'

const batchSize = 256
const maxWaiting = 4096
const gatherMs = 50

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
  readonly #waiting: Held[] = []
  /** Those of the lookup. Until it has run in this thread, nothing shows that a recheck covers them all. */
  #columns: string[] | undefined
  /** A batch is gathering, or under way. */
  #isBusy = false

  constructor(store: SessionStore, ask: (ids: string[]) => Promise<SqlResult>) {
    this.#store = store
    this.#ask = ask
  }

  noteLookup({fields}: SessionRows): void {
    this.#columns = Object.keys(fields).filter(name => name !== 'last_used')
  }

  /** For a session that is in use, and near the end of its period. */
  add(held: Held): void {
    if (!this.#columns || this.#waiting.length >= maxWaiting) return
    held.isRechecked = true
    this.#waiting.push(held)
    this.#schedule()
  }

  #schedule(): void {
    if (this.#isBusy || !this.#waiting.length) return
    this.#isBusy = true
    setTimeout(() => void this.#runBatch(), this.#waiting.length < batchSize ? gatherMs : 0).unref()
  }

  async #runBatch(): Promise<void> {
    const checked = Date.now()
    const store = this.#store
    const batch = this.#waiting.splice(0, batchSize).filter(held => store.isCurrent(held))
    try {
      if (batch.length) this.#confirm(batch, await this.#ask(batch.map(held => held.id)), checked)
    } catch (error) {
      outcomes.inc({outcome: 'failed'}, batch.length)
      if (mayLogFailure()) log.warn('session recheck failed', {error: messageOf(error)})
    }
    this.#isBusy = false
    this.#schedule()
  }

  #confirm(batch: Held[], result: SqlResult, checked: number): void {
    const {columns, sessions} = readRecheckRows(result)
    const missing = this.#columns?.filter(name => !columns.includes(name)) ?? []
    if (missing.length) throw new Error(`After the ID, it lacks these columns of "sql": ${missing.join(', ')}`)
    let confirmed = 0
    for (const held of batch) {
      const rows = sessions.get(held.id)
      if (rows && this.#store.confirm(held, rows, checked)) confirmed++
    }
    outcomes.inc({outcome: 'confirmed'}, confirmed)
    outcomes.inc({outcome: 'differs'}, batch.length - confirmed)
  }
}
