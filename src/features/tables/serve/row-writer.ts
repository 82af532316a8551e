import {HttpError, internalError} from '../../../base/errors/http-error.js'
import {parseJson, toText} from '../../../base/values/json.js'
import {type Dict, member} from '../../../base/values/value.js'
import type {Exchange} from '../../../pipeline/request/exchange.js'
import type {SqlResult, Statement} from '../../../sql/api.js'
import {tableChanged} from '../../../sql/results/errors.js'
import type {Column} from '../catalog/schema.js'
import type {ServedTable} from '../catalog/served-tables.js'
import {type Bindable, type Output, type Rows, termOf} from '../plan/plan.js'
import {toOperand} from '../plan/values.js'
import type {Assignments} from '../plan/write.js'
import type {ReplyForm} from '../request/headers.js'
import type {RowRange} from '../request/range.js'
import {deleteSql, insertSql, returningKeys, returningVerdicts, updateSql} from '../sql/changes.js'
import type {Sql} from '../sql/fragment.js'
import {type Selection, selectSql} from '../sql/select.js'
import {Template} from '../sql/template.js'
import {outsideRows} from './failures.js'
import {type Catalog, textOf} from './live-catalog.js'
import type {Mount} from './mount.js'
import {layoutOf} from './reply.js'

/** The values of a row's key. A table with no key has an empty one for each row. */
export type Key = Bindable[]

export interface WriteStatements {
  select: Statement
  /** For one with RETURNING. */
  insert: Statement
  change: Statement
}

export interface WriteRequest {
  mount: Mount
  statements: WriteStatements
  catalog: Catalog
  table: ServedTable
  exchange: Exchange
  operands: (string | undefined)[]
}

const maxInsertValues = 4096
const maxInsertRows = 512
const noRange: RowRange = {offset: 0, limit: 0}
const asList: ReplyForm = {kind: 'list', omitsNulls: false}

const outputOf = (column: Column): Output => ({
  kind: 'term',
  name: column.name,
  term: termOf(column),
  castsToText: false,
})

/** The statements that a write is made of. All run in its request's transaction. */
export class RowWriter {
  readonly #request: WriteRequest
  readonly #key: Column[]

  constructor(request: WriteRequest) {
    this.#request = request
    this.#key = request.table.key ?? []
  }

  select(selection: Selection, range: RowRange, form = asList): Promise<SqlResult> {
    const {statements, catalog} = this.#request
    return this.#run(statements.select, selection.sql, range, layoutOf(selection, form, catalog.schema))
  }

  rowsWith(keys: Key[], rowRules: Dict[] = [], key = this.#key): Rows {
    return {table: this.#request.table, rowRules, tests: [{kind: 'key-in', key, rows: keys}], order: []}
  }

  /** Fails unless these columns have the types that the catalog gives them. None can change until the transaction ends. */
  async holdTypes(columns: Column[]): Promise<void> {
    const alsoTyped = [...columns, ...this.#key].filter(({isSelectable}) => isSelectable)
    const plan = {table: this.#request.table, rowRules: [], tests: [], order: [], outputs: []}
    if (alsoTyped.length) await this.select(selectSql(plan, {alsoTyped}), noRange)
  }

  /** With `locks`, no other transaction can change them. `alsoTyped` are held as by `holdTypes`. */
  async find(rows: Rows, locks: boolean, alsoTyped: Column[] = []): Promise<Key[]> {
    const most = this.#request.mount.options['table-max-write-rows']
    const options = {locks, alsoTyped: alsoTyped.filter(({isSelectable}) => isSelectable)}
    const selection = selectSql({...rows, order: [], outputs: this.#key.map(outputOf)}, options)
    const keys = this.#keysOf(await this.select(selection, {offset: 0, limit: most + 1}))
    if (keys.length > most)
      throw new HttpError('too-large', `One request may write at most ${most} rows, and the filter matches more`)
    return keys
  }

  /** Locks the rows, and refuses the request unless each passes the rules. */
  async requirePassing(keys: Key[], rowRules: Dict[]): Promise<void> {
    if (keys.length && (await this.find(this.rowsWith(keys, rowRules), true)).length !== keys.length)
      throw outsideRows()
  }

  /** Gives the new rows' keys if `needsKeys`, and otherwise an empty one for each. */
  async insert(rows: Assignments[], rowRules: Dict[], needsKeys: boolean): Promise<Key[]> {
    const {table} = this.#request
    const size = Math.max(1, Math.min(maxInsertRows, Math.floor(maxInsertValues / (rows[0]?.size || 1))))
    const returns = table.key && (needsKeys || rowRules.length > 0)
    const keys: Key[] = []
    for (let start = 0; start < rows.length; start += size) {
      const some = rows.slice(start, start + size)
      const insert = insertSql(table, some)
      if (returns) keys.push(...this.#keysOf(await this.#returning(returningKeys(insert, this.#key))))
      else {
        if (!rowRules.length) await this.#change(insert)
        else if (objectsOf(await this.#returning(returningVerdicts(insert, rowRules))).some(({passes}) => !passes))
          throw outsideRows()
        keys.push(...some.map(() => []))
      }
    }
    if (returns && rowRules.length) await this.requirePassing(keys, rowRules)
    return keys
  }

  /** `keys` are those of `rows`, which have been locked. Gives the keys that they have afterwards. */
  async update(rows: Rows, keys: Key[], assignments: Assignments): Promise<Key[]> {
    if (!keys.length || !assignments.size) return keys
    const matched = await this.#change(updateSql(this.#key.length ? this.rowsWith(keys) : rows, assignments))
    if (matched !== keys.length) throw this.#lostRows()
    return keys.map(key => this.#key.map((column, index) => assignments.get(column) ?? key[index] ?? null))
  }

  async delete(rows: Rows, keys: Key[]): Promise<void> {
    if (!keys.length) return
    const deleted = await this.#change(deleteSql(this.#key.length ? this.rowsWith(keys) : rows))
    // A row that went by a cascade is not counted.
    if (deleted > keys.length || (deleted < keys.length && (await this.find(rows, true)).length)) throw this.#lostRows()
  }

  #returning(selection: Selection): Promise<SqlResult> {
    const {statements, catalog} = this.#request
    return this.#run(statements.insert, selection.sql, noRange, layoutOf(selection, asList, catalog.schema))
  }

  #lostRows(): HttpError {
    const {name, key} = this.#request.table
    if (key) return tableChanged(`The key of "${name}" does not tell its rows apart`)
    return new HttpError('conflict', 'Another request was using the same data', {headers: {'Retry-After': '1'}})
  }

  #keysOf(result: SqlResult): Key[] {
    const converters = this.#key.map(column => ({name: column.name, convert: toOperand(column)}))
    return objectsOf(result).map(row =>
      converters.map(({name, convert}) => {
        const value = member(row, name) ?? null
        if (value === null) throw internalError(`The key column "${name}" holds a NULL`)
        return convert(toText(value))
      }),
    )
  }

  /** Gives the number of rows that it matched. */
  async #change(sql: Sql): Promise<number> {
    try {
      return Number(textOf(await this.#run(this.#request.statements.change, sql, noRange)))
    } catch (error) {
      if (error instanceof HttpError && error.reason === 'not-found' && error.extras.detail === undefined) return 0
      throw error
    }
  }

  async #run(statement: Statement, sql: Sql, range: RowRange, layout?: string): Promise<SqlResult> {
    const {mount, catalog, exchange, operands} = this.#request
    const {text, parameters} = await new Template(sql, mount.rowRules).fill({
      exchange,
      operands,
      range,
      toLocalTime: catalog.toLocalTime,
    })
    return statement.run(parameters, exchange, text, layout)
  }
}

const objectsOf = (result: SqlResult): Dict[] => parseJson(textOf(result)) as Dict[]
