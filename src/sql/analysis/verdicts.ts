import {setImmediate} from 'node:timers/promises'
import {messageOf} from '../../base/errors/http-error.js'
import {log} from '../../base/observe/log.js'
import type {StatementDefinition} from '../api.js'
import {Catalog, type CatalogQuery, type Source} from './catalog.js'
import {judge, overruled, unknownVerdict, type Verdict} from './verdict.js'

interface Entry {
  verdict: Verdict
  renewAt: number
  /** The last attempt to judge it succeeded. */
  isJudged: boolean
  pending: Promise<void> | undefined
}

interface CatalogSnapshot {
  catalog: Catalog
  renewAt: number
}

const lifeMs = 30_000
const retryMs = 1000
/** Past this, a statement is judged at a later call. */
const maxWaiting = 256

/** Gets advice on sparing a statement its resets. */
export type Adviser = (label: string, reason: string, mend: string) => void

/** The verdicts for one server. They are found in the background, and until then a statement runs alone. */
export class Verdicts {
  /** A form's entry goes with its plan. */
  readonly #entries = new WeakMap<StatementDefinition, Entry>()
  readonly #query: CatalogQuery
  readonly #advise: Adviser
  #snapshot: CatalogSnapshot | undefined
  /** One statement is judged at a time, so that this takes one connection at most. */
  #work = Promise.resolve()
  #waiting = 0

  constructor(query: CatalogQuery, advise: Adviser) {
    this.#query = query
    this.#advise = advise
  }

  of(definition: StatementDefinition, now: number): Verdict {
    const entry = this.#entries.get(definition) ?? this.#add(definition)
    if (!entry.pending && now >= entry.renewAt && this.#waiting < maxWaiting) this.#enqueue(definition, entry)
    return entry.verdict
  }

  /** The verdict may be out of date, so the statement is read again. */
  invalidate(definition: StatementDefinition): void {
    const entry = this.#entries.get(definition)
    if (entry) Object.assign(entry, {verdict: {...entry.verdict, readOnly: false}, renewAt: 0, isJudged: false})
    this.#snapshot = undefined
  }

  /** Resolves once the statement has been judged, or a recent attempt has failed. */
  async awaitFirst(definition: StatementDefinition): Promise<void> {
    const entry = this.#entries.get(definition) ?? this.#add(definition)
    if (entry.isJudged || performance.now() < entry.renewAt) return
    if (!entry.pending) this.#enqueue(definition, entry)
    await entry.pending
  }

  /**
   * Answers a question on which more than speed depends. The answer is undefined if the catalog cannot be read, or if
   * a routine or view that it rests on has changed since it was.
   */
  async establish<Answer extends {sources: Source[]}>(
    definition: StatementDefinition,
    ask: (catalog: Catalog) => Promise<Answer>,
  ): Promise<Answer | undefined> {
    try {
      const answer = await ask(this.#currentSnapshot().catalog)
      for (const {sql, row} of new Set(answer.sources)) {
        if (JSON.stringify((await this.#query(sql, []))[0]) === row) continue
        this.invalidate(definition)
        return undefined
      }
      return answer
    } catch (error) {
      log.debug('could not read what a statement calls', {statement: definition.label, error: messageOf(error)})
      return undefined
    }
  }

  #enqueue(definition: StatementDefinition, entry: Entry): void {
    this.#waiting++
    entry.pending = this.#work = this.#work.then(() => this.#renew(definition, entry))
  }

  #add(definition: StatementDefinition): Entry {
    const verdict = overruled(unknownVerdict, definition.clean)
    const entry = {verdict, renewAt: 0, isJudged: false, pending: undefined}
    this.#entries.set(definition, entry)
    return entry
  }

  async #renew(definition: StatementDefinition, entry: Entry): Promise<void> {
    const {catalog, renewAt} = this.#currentSnapshot()
    try {
      const verdict = overruled(await judge(definition.sql, catalog, definition.accountsDb), definition.clean)
      Object.assign(entry, {verdict, renewAt, isJudged: true})
      if (verdict.reset?.mend) this.#advise(definition.label, verdict.reset.reason, verdict.reset.mend)
    } catch (error) {
      log.debug('could not read what a statement calls', {statement: definition.label, error: messageOf(error)})
      const verdict = {...entry.verdict, readOnly: false}
      Object.assign(entry, {verdict, renewAt: performance.now() + retryMs, isJudged: false})
    }
    entry.pending = undefined
    this.#waiting--
    // With all answers at hand, a long line of statements would never let the thread go.
    if (this.#waiting > 0) await setImmediate()
  }

  #currentSnapshot(): CatalogSnapshot {
    const now = performance.now()
    if (!this.#snapshot || now >= this.#snapshot.renewAt)
      this.#snapshot = {catalog: new Catalog(this.#query), renewAt: now + lifeMs}
    return this.#snapshot
  }
}
