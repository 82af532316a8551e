import {quoteName} from '../lexer.js'
import {Errno, errnoOf} from '../results/errors.js'

/** Runs a query, and gives its rows as lists. */
export type CatalogQuery = (sql: string, parameters: string[]) => Promise<unknown[][]>

/** How to tell that a routine or a view is still what was read: `sql` then gives this row, as JSON. */
export interface Source {
  sql: string
  row: string
}

/** A routine. The body is undefined where the user may not read it. */
export interface Program {
  name: string
  body: string | undefined
  sqlMode: string
  source: Source | undefined
}

export interface CatalogTable {
  type: string
  /** Of a view. Undefined where the user may not read it. */
  definition: string | undefined
  source?: Source | undefined
}

const tablesSql =
  'SELECT 1 FROM information_schema.tables JOIN information_schema.engines USING (engine) WHERE transactions'

const text = (value: unknown): string | undefined => (value ? String(value) : undefined)

/** The server's account of a database, as far as the user may see it. Each answer is remembered. */
export class Catalog {
  readonly #query: CatalogQuery
  readonly #answers = new Map<string, Promise<unknown[][]>>()
  readonly #sources = new Map<string, Source>()
  readonly #wordSets = new WeakMap<unknown[][], Set<string>>()

  constructor(query: CatalogQuery) {
    this.#query = query
  }

  async currentSchema(): Promise<string> {
    return text((await this.#ask('SELECT DATABASE()'))[0]?.[0]) ?? ''
  }

  /** Keywords and built-in functions, in upper case. */
  builtIns(): Promise<Set<string>> {
    return this.#words(
      'SELECT word FROM information_schema.keywords UNION SELECT `function` FROM information_schema.sql_functions',
    )
  }

  settings(): Promise<Set<string>> {
    return this.#words('SELECT variable_name FROM information_schema.system_variables')
  }

  /** By name in lower case. Those that the server lacks are left out. */
  async values(...settings: string[]): Promise<Map<string, string>> {
    const rows = await this.#ask(
      `SELECT variable_name, variable_value FROM information_schema.session_variables
        WHERE variable_name IN (${settings.map(() => '?').join()}) LIMIT ${settings.length}`,
      ...settings,
    )
    return new Map(rows.map(([name, value]) => [String(name).toLowerCase(), String(value)]))
  }

  functionNames(schema: string): Promise<Set<string>> {
    return this.#words(
      "SELECT routine_name FROM information_schema.routines WHERE routine_schema = ? AND routine_type = 'FUNCTION'",
      schema,
    )
  }

  async routine(type: 'PROCEDURE' | 'FUNCTION', schema: string, name: string): Promise<Program | undefined> {
    const source = await this.#source(type, schema, name)
    const rows = await this.#ask(
      `SELECT routine_name, routine_definition, sql_mode FROM information_schema.routines
        WHERE routine_schema = ? AND routine_name = ? AND routine_type = ?`,
      schema,
      name,
      type,
    )
    return rows.map(row => ({...toProgram(row), source}))[0]
  }

  async parameters(schema: string, procedure: string): Promise<{name: string; isOutput: boolean}[]> {
    const rows = await this.#ask(
      `SELECT parameter_name, parameter_mode FROM information_schema.parameters
        WHERE specific_schema = ? AND specific_name = ? AND routine_type = 'PROCEDURE'`,
      schema,
      procedure,
    )
    return rows.map(([name, mode]) => ({name: String(name), isOutput: mode !== 'IN'}))
  }

  async table(schema: string, name: string): Promise<CatalogTable | undefined> {
    const where = 'WHERE table_schema = ? AND table_name = ?'
    const type = text(
      (await this.#ask(`SELECT table_type FROM information_schema.tables ${where}`, schema, name))[0]?.[0],
    )
    if (type !== 'VIEW') return type ? {type, definition: undefined} : undefined
    const source = await this.#source('VIEW', schema, name)
    const rows = await this.#ask(`SELECT view_definition FROM information_schema.views ${where}`, schema, name)
    return {type, definition: text(rows[0]?.[0]), source}
  }

  /** Whether a rollback undoes what is written to it. */
  async isTransactional(schema: string, table: string): Promise<boolean> {
    const rows = await this.#ask(`${tablesSql} = 'YES' AND table_schema = ? AND table_name = ?`, schema, table)
    return rows.length > 0
  }

  /** The same for all tables of the database, which the user must see, and all others that it sees. */
  async isAllTransactional(schema: string): Promise<boolean> {
    // Only a user who may see all the tables of a database is told that one is missing.
    const refusal = await this.#ask(`SHOW CREATE TABLE ${quoteName(schema)}.jmpapi_no_such_table`).catch(errnoOf)
    const others = `${tablesSql} <> 'YES' AND table_type <> 'SEQUENCE'
      AND table_schema NOT IN ('mysql', 'sys', 'information_schema', 'performance_schema') LIMIT 1`
    return refusal === Errno.noSuchTable && (await this.#ask(others)).length === 0
  }

  /** Undefined where the user may not see them. */
  async triggers(schema: string, table: string): Promise<Omit<Program, 'source'>[] | undefined> {
    const isGranted =
      "privilege_type = 'TRIGGER' AND REPLACE(grantee, '''', ' ') = CONCAT(' ', REPLACE(CURRENT_USER(), '@', ' @ '), ' ')"
    const grants = await this.#ask(
      `SELECT 1 FROM information_schema.user_privileges WHERE ${isGranted}
        UNION SELECT 1 FROM information_schema.schema_privileges WHERE ${isGranted} AND ? LIKE table_schema`,
      schema,
    )
    if (grants.length === 0) return undefined
    const rows = await this.#ask(
      `SELECT trigger_name, action_statement, sql_mode FROM information_schema.triggers
        WHERE event_object_schema = ? AND event_object_table = ? LIMIT 1000`,
      schema,
      table,
    )
    return rows.map(toProgram)
  }

  /** To be asked for before the text that is judged, so that a change between the two shows later as a difference. */
  async #source(type: string, schema: string, name: string): Promise<Source | undefined> {
    const sql = `SHOW CREATE ${type} ${quoteName(schema)}.${quoteName(name)}`
    const [row] = await this.#ask(sql).catch(error => (errnoOf(error) ? [] : Promise.reject(error)))
    if (!row?.every(cell => cell !== null)) return undefined
    // One object for each, so that a batch asks once however many of its statements reach it.
    const source = this.#sources.get(sql) ?? {sql, row: JSON.stringify(row)}
    this.#sources.set(sql, source)
    return source
  }

  async #words(sql: string, ...parameters: string[]): Promise<Set<string>> {
    const rows = await this.#ask(sql, ...parameters)
    const words = this.#wordSets.get(rows) ?? new Set(rows.map(([word]) => String(word).toUpperCase()))
    this.#wordSets.set(rows, words)
    return words
  }

  #ask(sql: string, ...parameters: string[]): Promise<unknown[][]> {
    const key = JSON.stringify([sql, parameters])
    let answer = this.#answers.get(key)
    if (!answer) {
      answer = this.#query(sql, parameters)
      this.#answers.set(key, answer)
      answer.catch(() => this.#answers.delete(key))
    }
    return answer
  }
}

function toProgram([name, body, sqlMode]: unknown[]): Omit<Program, 'source'> {
  // The server has rewritten the body's strings: quotes are doubled, and a backslash stands for itself.
  return {name: String(name), body: text(body)?.replaceAll('\\', ' '), sqlMode: String(sqlMode)}
}
