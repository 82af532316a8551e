import {setTimeout as sleep} from 'node:timers/promises'
import {HttpError, messageOf} from '../../../base/errors/http-error.js'
import {log} from '../../../base/observe/log.js'
import {parseJson} from '../../../base/values/json.js'
import {gatewayCaller} from '../../../pipeline/sql/statement.js'
import type {Eventually} from '../../../pipeline/step.js'
import type {CatalogQuery} from '../../../sql/analysis/catalog.js'
import type {Caller, SqlResult, Statement} from '../../../sql/api.js'
import {createInstantConverter, type InstantConverter} from '../../../sql/instants.js'
import {databaseUnavailable, tableChanged} from '../../../sql/results/errors.js'
import {readDefinition, readSchema} from '../catalog/read-schema.js'
import type {Schema} from '../catalog/schema.js'
import {matchTables, type ServedTable, type ServedTables} from '../catalog/served-tables.js'
import type {TableRules} from '../rules.js'
import type {Mount} from './mount.js'

/** The tables as they were at one time. */
export interface Catalog extends ServedTables {
  toLocalTime: InstantConverter
  /** Fails if the table has been altered since. It costs a statement. */
  confirm(table: ServedTable, caller: Caller): Promise<void>
}

/** However many requests fail, the tables are read no more often than this. */
const spacingMs = 1000
const spacingWhileDownMs = 250

export const textOf = ({body = ''}: SqlResult): string =>
  typeof body === 'string' ? body : new TextDecoder().decode(body)

/** One thread's knowledge of the tables. It is read when the config starts, and again when a statement shows it to be old. */
export class LiveCatalog {
  readonly #listed: TableRules[]
  readonly #mount: Mount
  readonly #statement: Statement
  /** The columns that each table had when it was first seen. */
  readonly #firstColumns = new Map<string, Set<string>>()
  #current: Catalog | undefined
  #reading: Promise<Catalog> | undefined
  #nextReadAt = 0
  #reported = ''

  constructor(listed: TableRules[], mount: Mount) {
    this.#listed = listed
    this.#mount = mount
    this.#statement = mount.services.database.prepare({sql: 'SELECT 0', shape: 'hlist', label: 'tables (catalog)'})
  }

  /** Fails with 503 until the database has been read. */
  get(): Eventually<Catalog> {
    return this.#current ?? this.#read()
  }

  /** Gives a later catalog than `old`, or undefined if none can be had. With `mayWait`, it waits for its turn to read. */
  async renew(old: Catalog, mayWait: boolean): Promise<Catalog | undefined> {
    const waitMs = (): number => this.#nextReadAt - performance.now()
    // A timer may end a little early.
    while (mayWait && this.#current === old && waitMs() > 0 && waitMs() <= spacingMs) await sleep(waitMs() + 1)
    const latest = this.#current === old ? await this.#read().catch(() => old) : this.#current
    return latest === old ? undefined : latest
  }

  /** The last reading stands for a new one while it is recent, and so does its failure. */
  #read(): Promise<Catalog> {
    if (this.#reading && performance.now() < this.#nextReadAt) return this.#reading
    this.#nextReadAt = Number.POSITIVE_INFINITY
    this.#reading = this.#load().finally(() => {
      this.#nextReadAt = performance.now() + (this.#current ? spacingMs : spacingWhileDownMs)
    })
    return this.#reading
  }

  async #load(): Promise<Catalog> {
    const {services, options} = this.#mount
    const schema = await readSchema(
      this.#queryFor(gatewayCaller),
      this.#listed.map(({name}) => name),
    ).catch(error => {
      throw error instanceof HttpError && error.status === 503
        ? error
        : databaseUnavailable(`The tables cannot be read: ${messageOf(error)}`)
    })
    this.#hideNewColumns(schema)
    const served = matchTables(this.#listed, schema)
    const messages = served.mismatches.map(({message}) => message)
    if (services.role === 'first' && messages.join() !== this.#reported)
      for (const error of messages) log.warn('a table route does not fit the database', {error})
    this.#reported = messages.join()
    const toLocalTime = createInstantConverter(services.database, {...options, 'db-time-zone': schema.offset})
    this.#current = {...served, toLocalTime, confirm: (table, caller) => this.#confirm(table, caller)}
    return this.#current
  }

  /** Threads read again at different times, and none may serve a new column before a reload has all do so. */
  #hideNewColumns({tables}: Schema): void {
    for (const {name, columns} of tables.values()) {
      const first = this.#firstColumns.get(name) ?? new Set(columns.keys())
      this.#firstColumns.set(name, first)
      for (const column of columns.values()) column.isInvisible ||= !first.has(column.name)
    }
  }

  async #confirm({table: {name, definition}}: ServedTable, caller: Caller): Promise<void> {
    if (definition !== undefined && (await readDefinition(name, this.#queryFor(caller))) !== definition)
      throw tableChanged(`The table "${name}" has been altered`)
  }

  #queryFor(caller: Caller): CatalogQuery {
    return async (sql, parameters) =>
      (parseJson(textOf(await this.#statement.run(parameters, caller, sql))) as unknown[][]).slice(1)
  }
}
