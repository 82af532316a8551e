import {HttpError, messageOf} from '../../../base/errors/http-error.js'
import {log} from '../../../base/observe/log.js'
import {parseJson} from '../../../base/values/json.js'
import {gatewayCaller} from '../../../pipeline/sql/statement.js'
import type {Eventually} from '../../../pipeline/step.js'
import type {CatalogQuery} from '../../../sql/analysis/catalog.js'
import type {SqlResult} from '../../../sql/api.js'
import {createInstantConverter, type InstantConverter} from '../../../sql/instants.js'
import {databaseUnavailable} from '../../../sql/results/errors.js'
import {readSchema} from '../catalog/read-schema.js'
import {matchTables, type ServedTables} from '../catalog/served-tables.js'
import type {TableRules} from '../rules.js'
import type {Mount} from './mount.js'

/** The tables as they were at one time. */
export interface Catalog extends ServedTables {
  toLocalTime: InstantConverter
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
  readonly #query: CatalogQuery
  #current: Catalog | undefined
  #reading: Promise<Catalog> | undefined
  #nextReadAt = 0
  #reported = ''

  constructor(listed: TableRules[], mount: Mount) {
    this.#listed = listed
    this.#mount = mount
    const statement = mount.services.database.prepare({sql: 'SELECT 0', shape: 'hlist', label: 'tables (catalog)'})
    this.#query = async (sql, parameters) =>
      (parseJson(textOf(await statement.run(parameters, gatewayCaller, sql))) as unknown[][]).slice(1)
  }

  /** Fails with 503 until the database has been read. */
  get(): Eventually<Catalog> {
    return this.#current ?? this.#read()
  }

  /** Gives a later catalog than `old`, or undefined if none can be had now. */
  async renew(old: Catalog): Promise<Catalog | undefined> {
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
      this.#query,
      this.#listed.map(({name}) => name),
    ).catch(error => {
      throw error instanceof HttpError && error.status === 503
        ? error
        : databaseUnavailable(`The tables cannot be read: ${messageOf(error)}`)
    })
    const served = matchTables(this.#listed, schema)
    const messages = served.mismatches.map(({message}) => message)
    if (services.role === 'first' && messages.join() !== this.#reported)
      for (const error of messages) log.warn('a table route does not fit the database', {error})
    this.#reported = messages.join()
    const toLocalTime = createInstantConverter(services.database, {...options, 'db-time-zone': schema.offset})
    this.#current = {...served, toLocalTime}
    return this.#current
  }
}
