import {log} from '../../observe/log.js'
import {messageOf} from '../../values/http-error.js'
import type {StatementDefinition} from '../api.js'
import {lifeOfLook, type ServerFacts, settleMs} from '../isolation/server-facts.js'
import {Catalog, type CatalogQuery} from './catalog.js'
import {judge, overruled, unknownVerdict, type Verdict} from './verdict.js'

interface Entry {
  verdict: Verdict
  /** When the catalog behind the verdict was opened. */
  readAt: number
  renewAt: number
  /** The last attempt to judge it succeeded. */
  isJudged: boolean
  pending: Promise<void> | undefined
}

interface Look {
  catalog: Catalog
  readAt: number
  renewAt: number
}

const lifeMs = 30_000
const retryMs = 1000

/** Gets advice on sparing a statement its resets. */
export type Adviser = (label: string, reason: string, mend: string) => void

/** The verdicts for one server. They are found in the background, and until then a statement runs alone. */
export class Verdicts {
  readonly #entries = new Map<StatementDefinition, Entry>()
  readonly #query: CatalogQuery
  readonly #facts: ServerFacts
  readonly #advise: Adviser
  #look: Look | undefined
  /** One statement is judged at a time, so that this takes one connection at most. */
  #work = Promise.resolve()

  constructor(query: CatalogQuery, facts: ServerFacts, advise: Adviser) {
    this.#query = query
    this.#facts = facts
    this.#advise = advise
  }

  of(definition: StatementDefinition, now: number): Verdict {
    const entry = this.#entries.get(definition) ?? this.#add(definition)
    const settledAt = this.#facts.programsChangedAt + settleMs
    const isOutdated = entry.readAt < settledAt
    if (!entry.pending && now >= (isOutdated && entry.isJudged ? settledAt : entry.renewAt))
      entry.pending = this.#work = this.#work.then(() => this.#renew(definition, entry))
    return entry.verdict
  }

  /** No routine or view has been seen to change since the statement was read. */
  isCurrent(definition: StatementDefinition): boolean {
    return (this.#entries.get(definition)?.readAt ?? 0) >= this.#facts.programsChangedAt + settleMs
  }

  /** Resolves once the statement has been judged, or a recent attempt has failed. */
  async awaitFirst(definition: StatementDefinition): Promise<void> {
    const entry = this.#entries.get(definition) ?? this.#add(definition)
    if (entry.isJudged || performance.now() < entry.renewAt) return
    entry.pending ??= this.#work = this.#work.then(() => this.#renew(definition, entry))
    await entry.pending
  }

  #add(definition: StatementDefinition): Entry {
    const verdict = overruled(unknownVerdict, definition.clean)
    const entry = {verdict, readAt: 0, renewAt: 0, isJudged: false, pending: undefined}
    this.#entries.set(definition, entry)
    return entry
  }

  async #renew(definition: StatementDefinition, entry: Entry): Promise<void> {
    const {catalog, readAt, renewAt} = this.#currentLook()
    try {
      const verdict = overruled(await judge(definition.sql, catalog), definition.clean)
      Object.assign(entry, {verdict, readAt, renewAt, isJudged: true})
      if (verdict.reset?.mend) this.#advise(definition.label, verdict.reset.reason, verdict.reset.mend)
    } catch (error) {
      log.debug('could not read what a statement calls', {statement: definition.label, error: messageOf(error)})
      const verdict = {...entry.verdict, readOnly: false}
      Object.assign(entry, {verdict, readAt, renewAt: performance.now() + retryMs, isJudged: false})
    }
    entry.pending = undefined
  }

  #currentLook(): Look {
    const now = performance.now()
    const changedAt = this.#facts.programsChangedAt
    const last = this.#look
    if (last && now < last.renewAt && last.readAt >= changedAt + settleMs) return last
    this.#look = {catalog: new Catalog(this.#query), readAt: now, renewAt: now + lifeOfLook(now, changedAt, lifeMs)}
    return this.#look
  }
}
