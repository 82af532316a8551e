import {log} from '../../observe/log.js'
import {messageOf} from '../../values/http-error.js'
import type {StatementDefinition} from '../api.js'
import {Catalog, type CatalogQuery} from './catalog.js'
import type {ChangeWatch} from './change-watch.js'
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

/** Verdicts are renewed for what the watch cannot see: grants, renames, and a change that waited long for a lock. */
const minLifeMs = 1000
const maxLifeMs = 30_000
/** Only a call renews a verdict, so one past this age is of an unused statement. The extra time is for renewing. */
const maxAgeMs = maxLifeMs + 1000

/** Gets advice on making a statement clean. */
export type Adviser = (label: string, reason: string, mend: string) => void

/** The verdicts for one server. They are found in the background, and until then a statement is dirty. */
export class Verdicts {
  readonly #entries = new Map<StatementDefinition, Entry>()
  readonly #query: CatalogQuery
  readonly #watch: ChangeWatch
  readonly #advise: Adviser
  #catalog: {catalog: Catalog; readAt: number; renewAt: number} | undefined
  /** One statement is judged at a time, so that this takes one connection at most. */
  #work = Promise.resolve()

  constructor(query: CatalogQuery, watch: ChangeWatch, advise: Adviser) {
    this.#query = query
    this.#watch = watch
    this.#advise = advise
  }

  of(definition: StatementDefinition, now: number): Verdict {
    const entry = this.#entries.get(definition) ?? this.#add(definition)
    const {unsettledUntil} = this.#watch
    const outdated = entry.readAt < unsettledUntil
    if (!entry.pending && (outdated ? now >= unsettledUntil : now >= entry.renewAt))
      entry.pending = this.#work = this.#work.then(() => this.#renew(definition, entry))
    if (now - entry.readAt < maxAgeMs && (!outdated || !entry.verdict.dependsOnPrograms)) return entry.verdict
    return overruled({...unknownVerdict, transacts: entry.verdict.transacts}, definition.clean)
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
    const {catalog, readAt, renewAt} = this.#currentCatalog()
    try {
      const verdict = overruled(await judge(definition.sql, catalog), definition.clean)
      Object.assign(entry, {verdict, readAt, renewAt, isJudged: true})
      if (verdict.reason && verdict.mend) this.#advise(definition.label, verdict.reason, verdict.mend)
    } catch (error) {
      log.debug('could not tell whether a statement is clean', {statement: definition.label, error: messageOf(error)})
      const verdict = overruled({...unknownVerdict, transacts: entry.verdict.transacts}, definition.clean)
      Object.assign(entry, {verdict, readAt, renewAt: performance.now() + minLifeMs, isJudged: false})
    }
    entry.pending = undefined
  }

  #currentCatalog(): {catalog: Catalog; readAt: number; renewAt: number} {
    const now = performance.now()
    const {changedAt, unsettledUntil} = this.#watch
    const last = this.#catalog
    if (last && now < last.renewAt && last.readAt >= unsettledUntil) return last
    const life = Math.min(maxLifeMs, Math.max(minLifeMs, this.#watch.hasBegun ? now - changedAt : 0))
    this.#catalog = {catalog: new Catalog(this.#query), readAt: now, renewAt: now + life}
    return this.#catalog
  }
}
