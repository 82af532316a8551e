import type {Source} from '../analysis/catalog.js'
import {resets} from '../metrics.js'
import {Errno} from '../results/errors.js'
import {type Answer, ask} from '../wire/ask.js'
import {Outcome} from '../wire/outcome.js'
import type {Receiver, ServerError} from '../wire/replies.js'
import {type GlobalCounters, globalCountersSql, readGlobalCounters, sessionCounterSql} from './counters.js'
import type {Coverage} from './coverage.js'
import {type ProbeResult, probeSql, scrubSql, sendProbe, warningsSql} from './probe.js'
import type {Access, Session} from './raw-connection.js'

/** The commands that find out whether one connection still looks new, and that make it so. */
export class Upkeep {
  /** A command of its own has failed, after which nothing about the connection is sure. */
  failure: ServerError | undefined
  /** The server has reported state since the last reset. */
  isChanged = false
  /** It is to be reset though no state was reported. */
  needsReset = false
  /** No reset can make it look new. */
  isSpent = false
  /** Nothing has run since a reset, so it has no prepared statements to lose. */
  isPristine = false
  readonly #session: Session
  /** What the counters read if no statement has left state. */
  #unflaggedCount: number
  #sessionCount: number
  #lostFlags = false
  /** What the session was last set to. `write` is kept only while the last probe saw nothing read-only. */
  #access: Access | undefined
  /** It holds warnings, or the row counts of the gateway's own statements. */
  #needsScrub = true
  #probe = {coverage: undefined as Coverage | undefined, alone: '', shared: ''}

  constructor(session: Session) {
    this.#session = session
    this.#unflaggedCount = session.globalCounters.unflagged
    this.#sessionCount = session.sessionCounter
  }

  /** As far as the server has been asked. */
  get looksNew(): boolean {
    return !(this.isChanged || this.needsReset || this.failure)
  }

  /**
   * Goes ahead of a request's statements. The server itself then refuses a write, whatever its definer's rights.
   * `isFresh` says that the server has only just been seen to take writes. Returns whether it is asked again.
   */
  begin(access: Access, isFresh: boolean): boolean {
    const {wire, accessSql} = this.#session
    if (this.#needsScrub) wire.query(scrubSql, this.#receiver)
    const asks = access !== this.#access || (access === 'write' && !isFresh)
    if (asks) {
      wire.query(accessSql[access], this.#receiver)
      this.#sessionCount++
    }
    this.#access = access
    this.#needsScrub = false
    this.isPristine = false
    return asks
  }

  /** A statement has ended. `outcome` is undefined after an error. */
  note(outcome: number | undefined): void {
    if (outcome === undefined) this.#lostFlags = true
    else if (outcome & Outcome.changedSession) this.isChanged = true
  }

  /** The gateway has run a statement of its own. */
  noteOwn(): void {
    this.#needsScrub = true
  }

  /** To come before the statement, since preparing the probe could clear its warnings. */
  prepareProbe(coverage: Coverage, isShared: boolean): string {
    if (this.#probe.coverage !== coverage) {
      const {variablesDigest, readOnlyName} = this.#session
      const alone = probeSql({sequences: coverage.sequences, variablesDigest, readOnlyName, isShared: false})
      this.#probe = {coverage, alone, shared: probeSql({sequences: [], variablesDigest, readOnlyName, isShared: true})}
    }
    const sql = isShared ? this.#probe.shared : this.#probe.alone
    this.#session.wire.prepare(sql)
    return sql
  }

  async probe(sql: string): Promise<ProbeResult> {
    // It clears the row counts of what was sent before it, and says if there are warnings.
    this.#needsScrub = false
    const result = await sendProbe(this.#session.wire, sql)
    if (result.error?.errno === Errno.signal) this.isChanged = true
    else if (result.error) this.needsReset = true
    if (result.readOnly && this.#access === 'write') this.#access = undefined
    if (result.warnings.length > 0) this.#needsScrub = true
    return result
  }

  /** The numbers of the last statement's warnings. */
  async warnings(): Promise<ProbeResult> {
    const {rows, error} = await ask(this.#session.wire, warningsSql)
    return {warnings: rows.map(([, code]) => Number(code)), readOnly: 0, error}
  }

  /** Undefined if they cannot be read. */
  async readGlobalCounters(): Promise<GlobalCounters | undefined> {
    const {rows, error} = await this.#ask(globalCountersSql)
    return error ? undefined : readGlobalCounters(rows[0] ?? [])
  }

  /** Whether a routine or a view is still as it was read. */
  async isUnchanged({sql, row}: Source): Promise<boolean> {
    return JSON.stringify((await this.#ask(sql)).rows[0]) === row
  }

  /** The last check, which sets `isChanged` if it fails. `global` is a reading from after the connection's statements. */
  async checkCounters(global?: GlobalCounters): Promise<void> {
    const unflagged = global?.unflagged ?? this.#unflaggedCount
    if (this.#lostFlags || unflagged !== this.#unflaggedCount) {
      const {rows} = await this.#ask(sessionCounterSql)
      if (Number(rows[0]?.[0]) !== this.#sessionCount) this.isChanged = true
    }
    this.#unflaggedCount = unflagged
    this.#lostFlags = false
  }

  async reset(): Promise<void> {
    const {wire, setUp} = this.#session
    this.isSpent = !setUp
    if (!setUp) return
    resets.inc()
    wire.reset(this.#receiver)
    // A reset keeps the current database, but gives it the server's character set.
    if (setUp.database) wire.useDatabase(setUp.database, this.#receiver)
    const {error} = await this.#ask(setUp.sql)
    this.#sessionCount = setUp.database ? 2 : 1
    this.#access = undefined
    this.#lostFlags = false
    this.isChanged = false
    this.needsReset = false
    this.isPristine = true
    this.isSpent = error !== undefined
  }

  async #ask(sql: string): Promise<Answer> {
    this.#needsScrub = true
    const answer = await ask(this.#session.wire, sql)
    if (answer.error?.errno === Errno.notReady) this.failure ??= answer.error
    return answer
  }

  readonly #receiver: Receiver = {
    done: () => {},
    failed: error => {
      this.failure ??= error
    },
  }
}
