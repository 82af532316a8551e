import {HttpError, internalError, unavailable} from '../../../base/errors/http-error.js'
import {parseJson, toText} from '../../../base/values/json.js'
import {type Dict, member} from '../../../base/values/value.js'
import {transact} from '../../../pipeline/sql/transact.js'
import type {SqlResult} from '../../../sql/api.js'
import {type Column, isSelectable} from '../catalog/schema.js'
import {type Bindable, type Output, type Rows, type Test, termOf} from '../plan/plan.js'
import {toOperand} from '../plan/values.js'
import type {Assignments} from '../plan/write.js'
import {deleteSql, insertSql, returningKeys, returningVerdicts, updateSql} from '../sql/changes.js'
import {selectSql} from '../sql/select.js'
import {outsideRows} from './failures.js'
import {textOf} from './live-catalog.js'
import {chunksOf, pipelined, runChange, runReturning, runSelect, type WriteRequest} from './statements.js'

/** The values of a row's key. A table with no key has an empty one for each row. */
export type Key = Bindable[]

const maxInsertValues = 4096
const maxInsertRows = 512

const outputOf = (column: Column): Output => ({
  kind: 'term',
  name: column.name,
  term: termOf(column),
  castsToText: false,
})
const objectsOf = (result: SqlResult): Dict[] => parseJson(textOf(result)) as Dict[]

/** The rows that were found are no longer the ones that match. The transaction is run again. */
function lostRows(): HttpError {
  const error = unavailable(
    'conflict',
    'Another request was using the same data',
    'A write matched other rows than it had found; is the key unique?',
  )
  error.extras.isRolledBack = true
  return error
}

/** The parts that a write is made of. */
export class RowWriter {
  readonly request: WriteRequest
  readonly #key: Column[]

  constructor(request: WriteRequest) {
    this.request = request
    this.#key = request.table.key ?? []
  }

  rowsWith(keys: Key[], rowRules: Dict[] = [], key = this.#key): Rows {
    return {table: this.request.table, rowRules, tests: [{kind: 'key-in', key, rows: keys}], order: []}
  }

  /**
   * The same rows, once they are locked. A rule's subquery must not stand in the write itself, where the server would
   * forbid a trigger to change its table.
   */
  byKey(rows: Rows, keys: Key[]): Rows {
    return this.#key.length ? this.rowsWith(keys) : rows
  }

  /** Runs `work` in a transaction, if the table is as the catalog has it. It cannot change then until the end. */
  async transact(written: Column[], work: () => Promise<void>): Promise<void> {
    const {request} = this
    const {table, catalog, exchange, mount} = request
    // A view has no definition to compare, but its columns have types.
    const alsoTyped = [...written, ...this.#key].filter(isSelectable)
    const hold = selectSql({table, rowRules: [], tests: [], order: [], outputs: []}, {alsoTyped})
    async function step(): Promise<undefined> {
      if (alsoTyped.length) await runSelect(request, hold)
      await catalog.confirm(table, exchange)
      await work()
    }
    await transact(step, exchange, mount)
  }

  lookUp(rows: Rows): Promise<Key[]> {
    return this.#find(rows, {locks: false})
  }

  lock(rows: Rows): Promise<Key[]> {
    return this.#find(rows, {locks: true})
  }

  /** Refuses the request unless these keys find just the rows that were written, and each passes the rules. */
  async confirm(keys: Key[], rowRules: Dict[]): Promise<void> {
    if (!keys.length) return
    const asked = rowRules.length ? [[], rowRules] : [[]]
    const [found = [], passing = found] = await pipelined(asked, rules => this.lock(this.rowsWith(keys, rules)))
    if (found.length > keys.length) throw new HttpError('duplicate', 'Already exists')
    if (found.length < keys.length && !this.request.table.table.isView)
      throw new HttpError(
        'invalid-value',
        "The database would change a row's key, so that the row could not be found again",
      )
    if (rowRules.length && passing.length < keys.length) throw outsideRows()
  }

  /**
   * Gives the new rows' keys if `needsKeys`, and otherwise an empty one for each. Where the table has a key, it is for
   * `confirm` to ask the rules.
   */
  async insert(rows: Assignments[], rowRules: Dict[], needsKeys: boolean): Promise<Key[]> {
    const size = Math.max(1, Math.min(maxInsertRows, Math.floor(maxInsertValues / (rows[0]?.size || 1))))
    const keys: Key[] = []
    for (const some of chunksOf(rows, size)) keys.push(...(await this.#insertAtOnce(some, rowRules, needsKeys)))
    return keys
  }

  /** `keys` are those of `rows`, which have been locked. Gives the keys that they should have afterwards. */
  async update(rows: Rows, keys: Key[], assignments: Assignments): Promise<Key[]> {
    if (!keys.length || !assignments.size) return keys
    const changed = keys.map(key => this.#key.map((column, index) => assignments.get(column) ?? key[index] ?? null))
    if (this.#key.some(column => assignments.has(column))) await this.#requireFree(changed, keys)
    if ((await runChange(this.request, updateSql(this.byKey(rows, keys), assignments))) !== keys.length)
      throw lostRows()
    return changed
  }

  async delete(rows: Rows, keys: Key[]): Promise<void> {
    if (!keys.length) return
    const target = this.byKey(rows, keys)
    const deleted = await runChange(this.request, deleteSql(target))
    // A row that went by a cascade is not counted.
    if (deleted > keys.length || (deleted < keys.length && (await this.lock(target)).length)) throw lostRows()
  }

  async #insertAtOnce(rows: Assignments[], rowRules: Dict[], needsKeys: boolean): Promise<Key[]> {
    const {request} = this
    const key = this.#key
    const insert = insertSql(request.table, rows)
    if (key.length && needsKeys) return keysOf(objectsOf(await runReturning(request, returningKeys(insert, key))), key)
    if (!rowRules.length) await runChange(request, insert)
    else if (!objectsOf(await runReturning(request, returningVerdicts(insert, rowRules))).every(({passes}) => passes))
      throw outsideRows()
    return rows.map(() => [])
  }

  /** A trigger may store another key than it is given, and a row that had this one must not pass for the changed one. */
  async #requireFree(changed: Key[], own: Key[]): Promise<void> {
    const taken = this.rowsWith(changed)
    const isOther: Test = {kind: 'not', part: {kind: 'key-in', key: this.#key, rows: own}}
    if ((await this.lock({...taken, tests: [...taken.tests, isOther]})).length)
      throw new HttpError('duplicate', 'Already exists')
  }

  async #find(rows: Rows, options: {locks: boolean}): Promise<Key[]> {
    const most = this.request.mount.options['table-max-write-rows']
    const selection = selectSql({...rows, order: [], outputs: this.#key.map(outputOf)}, options)
    const found = objectsOf(await runSelect(this.request, selection, {offset: 0, limit: most + 1}))
    if (found.length > most)
      throw new HttpError('too-large', `One request may write at most ${most} rows, and the filter matches more`)
    return keysOf(found, this.#key)
  }
}

function keysOf(rows: Dict[], key: Column[]): Key[] {
  const converters = key.map(column => ({name: column.name, convert: toOperand(column)}))
  return rows.map(row =>
    converters.map(({name, convert}) => {
      const value = member(row, name) ?? null
      if (value === null) throw internalError(`The key column "${name}" holds a NULL`)
      return convert(toText(value))
    }),
  )
}
