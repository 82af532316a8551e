import type {Source} from '../analysis/catalog.js'
import {resets} from '../metrics.js'
import {Errno} from '../results/errors.js'
import {ask, type TextResult} from '../wire/ask.js'
import {OutcomeFlag} from '../wire/outcome.js'
import type {Receiver, ServerError} from '../wire/replies.js'
import {connectionCounterSql, type GlobalCounters, globalCountersSql, readGlobalCounters} from './counters.js'
import type {Coverage} from './coverage.js'
import {clearDiagnosticsSql, lastWarningsSql, type ProbeResult, probeSql, sendProbe, warningsSql} from './probe.js'
import type {Access, RawConnection} from './raw-connection.js'

/** The commands that find out whether one connection still looks new, and that make it so. */
export class ConnectionState {
  /** A command of its own has failed, after which nothing about the connection is sure. */
  failure: ServerError | undefined
  /** The server has reported state since the last reset. */
  isChanged = false
  /** It is to be reset though no state was reported. */
  needsReset = false
  /** No reset can make it look new. */
  mustClose = false
  /** Nothing has run since a reset, so it has no prepared statements to lose. */
  wasJustReset = false
  readonly #raw: RawConnection
  /** What the counters read if no statement has left state. */
  #unflaggedCount: number
  #connectionCount: number
  #lostFlags = false
  /** What the connection was last set to. `write` is kept only while the last probe saw nothing read-only. */
  #access: Access | undefined
  /** It holds warnings, or the row counts of the gateway's own statements. */
  #needsClearing = true
  #probe = {coverage: undefined as Coverage | undefined, alone: '', shared: ''}

  constructor(raw: RawConnection) {
    this.#raw = raw
    this.#unflaggedCount = raw.globalCounters.unflagged
    this.#connectionCount = raw.connectionCounter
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
    const {wire, accessSql} = this.#raw
    if (this.#needsClearing) wire.query(clearDiagnosticsSql, this.#receiver)
    const asks = access !== this.#access || (access === 'write' && !isFresh)
    if (asks) {
      wire.query(accessSql[access], this.#receiver)
      this.#connectionCount++
    }
    this.#access = access
    this.#needsClearing = false
    this.wasJustReset = false
    return asks
  }

  /** A statement has ended. `outcome` is undefined after an error, and where its flags tell nothing. */
  note(outcome: number | undefined): void {
    if (outcome === undefined) this.#lostFlags = true
    else if (outcome & OutcomeFlag.changedState) this.isChanged = true
  }

  /** The gateway has run a statement of its own. */
  noteOwn(): void {
    this.#needsClearing = true
  }

  /** To come before the statement, since preparing the probe could clear its warnings. */
  prepareProbe(coverage: Coverage, isShared: boolean): string {
    if (this.#probe.coverage !== coverage) {
      const {variablesDigest, readOnlyName} = this.#raw
      const alone = probeSql({sequences: coverage.sequences, variablesDigest, readOnlyName, isShared: false})
      this.#probe = {coverage, alone, shared: probeSql({sequences: [], variablesDigest, readOnlyName, isShared: true})}
    }
    const sql = isShared ? this.#probe.shared : this.#probe.alone
    this.#raw.wire.prepare(sql)
    return sql
  }

  async probe(sql: string): Promise<ProbeResult> {
    // It clears the row counts of what was sent before it, and says if there are warnings.
    this.#needsClearing = false
    const result = await sendProbe(this.#raw.wire, sql)
    if (result.error?.errno === Errno.signal) this.isChanged = true
    else if (result.error) this.needsReset = true
    if (result.readOnly && this.#access === 'write') this.#access = undefined
    if (result.warnings.length > 0) this.#needsClearing = true
    return result
  }

  /** The numbers of the last statement's warnings. With `rollsBack`, an error among them ends its transaction first. */
  async warnings(rollsBack: boolean): Promise<ProbeResult> {
    const {rows, error} = await ask(this.#raw.wire, rollsBack ? lastWarningsSql : warningsSql)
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
      const {rows} = await this.#ask(connectionCounterSql)
      if (Number(rows[0]?.[0]) !== this.#connectionCount) this.isChanged = true
    }
    this.#unflaggedCount = unflagged
    this.#lostFlags = false
  }

  async reset(): Promise<void> {
    const {wire, setUp} = this.#raw
    this.mustClose = !setUp
    if (!setUp) return
    resets.inc()
    wire.reset(this.#receiver)
    // A reset keeps the current database, but gives it the server's character set.
    if (setUp.database) wire.useDatabase(setUp.database, this.#receiver)
    const {error} = await this.#ask(setUp.sql)
    this.#connectionCount = setUp.database ? 2 : 1
    this.#access = undefined
    this.#lostFlags = false
    this.isChanged = false
    this.needsReset = false
    this.wasJustReset = true
    this.mustClose = error !== undefined
  }

  async #ask(sql: string): Promise<TextResult> {
    this.#needsClearing = true
    const answer = await ask(this.#raw.wire, sql)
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
