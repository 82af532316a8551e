import type {Catalog, Program} from './catalog.js'
import {factsOf} from './facts.js'
import type {Name} from './references.js'

/** What a statement may do to its connection, with all that it reaches. */
export interface Verdict {
  /** It leaves nothing that needs a reset. */
  clean: boolean
  /** Running it twice does no harm. */
  readOnly: boolean
  transacts: boolean
  readsResidue: boolean
  /** A new routine, view or trigger could change this verdict. */
  dependsOnPrograms: boolean
  /** Why it is not clean, and what would make it so. */
  reason?: string
  mend?: string
}

export const unknownVerdict: Verdict = {
  clean: false,
  readOnly: false,
  transacts: false,
  readsResidue: true,
  dependsOnPrograms: false,
}

const orKey = 'or say `clean: true` on the query if it leaves no state'

/** The verdict that counts, given the query's `clean` key. */
export function overruled(verdict: Verdict, clean: boolean | undefined): Verdict {
  if (clean === undefined || (clean && verdict.clean)) return verdict
  const reason = clean ? undefined : 'The query says `clean: false`'
  return {...unknownVerdict, transacts: verdict.transacts, clean, reason}
}

export async function judge(sql: string, catalog: Catalog): Promise<Verdict> {
  const walk = new Walk(catalog)
  await walk.text(sql, 'The statement', await catalog.currentSchema())
  return walk.verdict
}

/** Follows a statement into its routines, views and triggers. */
class Walk {
  readonly verdict: Verdict = {...unknownVerdict, clean: true, readOnly: true, readsResidue: false}
  readonly #catalog: Catalog
  readonly #seen = new Set<string>()

  constructor(catalog: Catalog) {
    this.#catalog = catalog
  }

  /** Writing to a view writes to its tables, which is what `written` passes on. */
  async text(sql: string, subject: string, schema: string, written = false): Promise<void> {
    const {verdict} = this
    const facts = factsOf(sql)
    verdict.readOnly &&= !facts.writes
    verdict.transacts ||= facts.transacts
    verdict.readsResidue ||= facts.readsResidue
    if (facts.dirt) {
      const mend = facts.dirt.includes('user variable') ? 'Use a local variable (DECLARE)' : 'Do without that'
      this.#dirty(`${subject} ${facts.dirt}`, mend)
    }
    for (const name of facts.assigns)
      if ((await this.#catalog.settings()).has(name))
        this.#dirty(
          `${subject} may change the setting ${name.toLowerCase()}`,
          'Use SET STATEMENT … FOR, or rename the variable',
        )
    for (const name of facts.procedures) await this.#routine('PROCEDURE', name.schema ?? schema, name.name)
    for (const name of facts.functions)
      if (!(await this.#isBuiltIn(name, schema))) await this.#routine('FUNCTION', name.schema ?? schema, name.name)
    for (const table of facts.tables) {
      if (table.mayBeMissing && !(await this.#catalog.table(schema, table.name))) continue
      await this.#table(table.schema ?? schema, table.name, written || table.written)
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
    if (routine) await this.#program(routine, subject, schema, 'Grant SELECT ON mysql.proc')
    else this.#dirty(`${subject} is missing or hidden from db-user`, 'Create it, grant SELECT ON mysql.proc')
  }

  async #program({body, sqlMode}: Program, subject: string, schema: string, grant: string): Promise<void> {
    this.verdict.dependsOnPrograms = true
    if (body === undefined) this.#dirty(`${subject} cannot be read`, grant)
    else if (/ORACLE|MSSQL/.test(sqlMode))
      this.#dirty(`${subject} is in another SQL dialect`, 'Use the default sql_mode')
    else await this.text(body, subject, schema)
  }

  async #table(schema: string, name: string, written: boolean): Promise<void> {
    const full = `${schema}.${name}`
    if (!this.#isNew(`${written} ${full}`)) return
    const table = await this.#catalog.table(schema, name)
    // The Sequence engine makes these up when they are named.
    if (!table && /^seq_\d+_to_\d+(_step_\d+)?$/.test(name)) return
    if (!table) this.#dirty(`The table ${full} is missing or hidden from db-user`, `Grant SELECT ON ${full}`)
    else if (table.type === 'VIEW') {
      const view = {name, body: table.definition, sqlMode: ''}
      this.verdict.dependsOnPrograms = true
      if (view.body) await this.text(view.body, `The view ${full}`, schema, written)
      else this.#dirty(`The view ${full} cannot be read`, `Grant SELECT, SHOW VIEW ON ${full}`)
    } else if (table.type === 'SEQUENCE') this.#dirty(`${full} is a sequence`, 'Do without that')
    else if (written) await this.#write(schema, name)
  }

  async #write(schema: string, table: string): Promise<void> {
    const full = `${schema}.${table}`
    const {visible, triggers, defaults} = await this.#catalog.writeEffects(schema, table)
    this.verdict.dependsOnPrograms = true
    if (!visible) this.#dirty(`The triggers of ${full} are hidden from db-user`, `Grant INSERT, TRIGGER ON ${full}`)
    for (const trigger of triggers)
      await this.#program(trigger, `The trigger ${schema}.${trigger.name}`, schema, `Grant TRIGGER ON ${full}`)
    for (const value of defaults) {
      const {dirt, readsResidue} = factsOf(`DO ${value}`)
      this.verdict.readsResidue ||= readsResidue
      if (dirt) this.#dirty(`A column default of ${full} ${dirt}`, 'Do without that')
    }
  }

  #isNew(key: string): boolean {
    return this.#seen.size < this.#seen.add(key).size
  }

  /** The first reason is the one given. The walk goes on, since `transacts` matters for a dirty statement too. */
  #dirty(reason: string, mend: string): void {
    if (this.verdict.clean) Object.assign(this.verdict, {reason, mend: `${mend}, ${orKey}`})
    Object.assign(this.verdict, {clean: false, readOnly: false, readsResidue: true})
  }
}
