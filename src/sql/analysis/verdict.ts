import type {Catalog, Source} from './catalog.js'
import {factsOf} from './facts.js'
import type {Name} from './references.js'

/** What reading a statement, with the routines and views that it reaches, says of the quickest way to run it. */
export interface Verdict {
  /** It seems only to read, so it may join a batch, where the server holds it to that. */
  readOnly: boolean
  /** The routines and views on which `readOnly` rests. */
  sources: Source[]
  transacts: boolean
  /** Set if its connection is reset without asking the server: why, and what would spare that. */
  reset?: {reason: string; mend?: string}
}

export const unknownVerdict: Verdict = {readOnly: false, sources: [], transacts: false}

/** The verdict that counts, given the query's `clean` key. */
export function overruled(verdict: Verdict, clean: boolean | undefined): Verdict {
  if (clean === undefined) return verdict
  if (clean) return {...verdict, reset: undefined}
  return {...verdict, readOnly: false, reset: {reason: 'The query says `clean: false`'}}
}

export async function judge(sql: string, catalog: Catalog, accountsDb?: string): Promise<Verdict> {
  const home = await catalog.currentSchema()
  const walk = new Walk(catalog, home, accountsDb)
  await walk.text(sql, 'The statement', home)
  return walk.verdict
}

/** What a text can do, with all that it reaches. Whatever cannot be read may write. */
export interface Reach {
  mayWrite: boolean
  usesSequence: boolean
  /** Nothing that it reaches was beyond reading. */
  isComplete: boolean
  /** Views apart. */
  tables: {schema: string; name: string}[]
  sources: Source[]
}

export async function reachOf(sql: string, schema: string, catalog: Catalog): Promise<Reach> {
  const walk = new Walk(catalog, schema)
  await walk.text(sql, 'The statement', schema)
  return {...walk.reach, sources: walk.verdict.sources}
}

/** Follows a statement into its routines and views. What it cannot read is left to the server's word. */
class Walk {
  readonly verdict: Verdict = {readOnly: true, sources: [], transacts: false}
  readonly reach: Omit<Reach, 'sources'> = {mayWrite: false, usesSequence: false, isComplete: true, tables: []}
  readonly #catalog: Catalog
  readonly #home: string
  readonly #accountsDb: string | undefined
  readonly #seen = new Set<string>()

  constructor(catalog: Catalog, home: string, accountsDb?: string) {
    this.#catalog = catalog
    this.#accountsDb = accountsDb
    this.#home = home
  }

  async text(sql: string, subject: string, schema: string): Promise<void> {
    const {verdict} = this
    const facts = factsOf(sql)
    verdict.readOnly &&= facts.onlyReads
    verdict.transacts ||= facts.transacts
    this.reach.mayWrite ||= facts.mayWrite
    this.reach.usesSequence ||= facts.usesSequence
    if (facts.leavesState) {
      const mend = facts.leavesState.includes('user variable') ? 'Use a local variable (DECLARE)' : 'Do without that'
      this.#needsReset(`${subject} ${facts.leavesState}`, mend)
    }
    for (const name of facts.assigns)
      if ((await this.#catalog.settings()).has(name))
        this.#needsReset(
          `${subject} may change the setting ${name.toLowerCase()}`,
          'Make it the default, or rename the variable',
        )
    for (const name of facts.procedures) await this.#routine('PROCEDURE', name.schema ?? schema, name.name)
    // A long list may call one function for each of its elements.
    for (const name of new Map(facts.functions.map(each => [`${each.schema}.${each.name}`, each])).values())
      if (!(await this.#isBuiltIn(name, schema))) await this.#routine('FUNCTION', name.schema ?? schema, name.name)
    for (const table of facts.tables) {
      if (table.mayBeMissing && !(await this.#catalog.table(schema, table.name))) continue
      await this.#table(table.schema ?? schema, table.name)
    }
  }

  async #isBuiltIn({schema, name}: Name, currentSchema: string): Promise<boolean> {
    const word = name.toUpperCase()
    // A stored function may be named like a keyword.
    if (schema || (await this.#catalog.functionNames(currentSchema)).has(word)) return false
    return /^(ST_|MBR)|^(POINT|LINESTRING|POLYGON)$/.test(word) || (await this.#catalog.builtIns()).has(word)
  }

  async #routine(type: 'PROCEDURE' | 'FUNCTION', schema: string, name: string): Promise<void> {
    const subject = `The ${type.toLowerCase()} ${schema}.${name}`
    if (!this.#isNew(subject)) return
    const routine = await this.#catalog.routine(type, schema, name)
    // A batch goes by the server's flag.
    if (schema === this.#accountsDb) this.verdict.readOnly = false
    else if (routine && schema.toLowerCase() !== this.#home.toLowerCase())
      this.#needsReset(`${subject} is in another database, which the server reports as a change`, 'Move it to db-name')
    this.#restsOn(routine?.source)
    if (routine?.body && !/ORACLE|MSSQL/.test(routine.sqlMode)) await this.text(routine.body, subject, schema)
    else this.#cannotRead()
  }

  async #table(schema: string, name: string): Promise<void> {
    const full = `${schema}.${name}`
    if (!this.#isNew(full)) return
    const table = await this.#catalog.table(schema, name)
    // The Sequence engine makes these up when they are named.
    const isPlain = table ? table.type !== 'VIEW' : /^seq_\d+_to_\d+(_step_\d+)?$/.test(name)
    if (table?.type === 'VIEW') this.#restsOn(table.source)
    if (table?.definition) await this.text(table.definition, `The view ${full}`, schema)
    else if (!isPlain) this.#cannotRead()
    else if (table) this.reach.tables.push({schema, name})
  }

  #restsOn(source: Source | undefined): void {
    if (source) this.verdict.sources.push(source)
    else this.#cannotRead()
  }

  #cannotRead(): void {
    this.verdict.readOnly = false
    this.reach.mayWrite = true
    this.reach.isComplete = false
  }

  #isNew(key: string): boolean {
    return this.#seen.size < this.#seen.add(key).size
  }

  /** The first reason is the one given. The walk goes on, since `transacts` still matters. */
  #needsReset(reason: string, mend: string): void {
    this.verdict.reset ??= {
      reason,
      mend: `${mend}, or say \`clean: true\` on the query if few of its calls leave state`,
    }
    this.verdict.readOnly = false
  }
}
