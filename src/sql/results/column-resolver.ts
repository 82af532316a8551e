import type {StatementDefinition} from '../api.js'
import {leastAmbiguousWidth} from '../encoding/bits.js'
import {type Column, copyColumn, holdsOutParameters, noColumns, Type} from '../wire/columns.js'
import {rowEnd} from '../wire/rows.js'
import {type BitSources, bitSourcesOf} from './bit-sources.js'
import {formatColumns} from './formats.js'
import type {Shaper} from './shaper.js'

const sourcesByStatement = new WeakMap<StatementDefinition, BitSources>()

const isWideBit = ({type, width}: Column): boolean => type === Type.bit && width >= leastAmbiguousWidth

/** Stands before a shaper, and tells it what the server's column definitions leave out. */
export class ColumnResolver implements Shaper {
  readonly #shaper: Shaper
  readonly #definition: StatementDefinition
  #columns = noColumns
  /** OUT parameters look like a table's columns until their set ends, but a BIT among them comes as digits. */
  #mayBeOutParameters = false
  /** The first row of such a set. */
  #held: Buffer | undefined = undefined
  /** From a held row, at a time when the caller expects none. */
  #failure: unknown = undefined

  constructor(definition: StatementDefinition, shaper: Shaper) {
    this.#shaper = shaper
    this.#definition = definition
  }

  get type(): string | undefined {
    return this.#shaper.type
  }

  startSet(columns: Column[]): void {
    this.#endSet()
    this.#columns = columns
    this.#mayBeOutParameters = columns.some(isWideBit)
    if (!this.#mayBeOutParameters) this.#passOn(columns)
  }

  row(bytes: Buffer, start: number): void {
    if (this.#mayBeOutParameters) {
      if (!this.#held) {
        this.#held = Buffer.from(bytes.subarray(start, rowEnd(this.#columns, bytes, start)))
        return
      }
      this.#release(false)
    }
    if (this.#failure) throw this.#failure
    this.#shaper.row(bytes, start)
  }

  finish(): boolean {
    this.#endSet()
    if (this.#failure) throw this.#failure
    return this.#shaper.finish()
  }

  #passOn(columns: Column[]): void {
    this.#shaper.startSet(formatColumns(columns, this.#definition))
  }

  #endSet(): void {
    if (this.#mayBeOutParameters) this.#release(holdsOutParameters(this.#columns))
  }

  #release(areOutParameters: boolean): void {
    const row = this.#held
    this.#held = undefined
    this.#mayBeOutParameters = false
    try {
      this.#passOn(this.#columns.map((column, index) => this.#resolve(column, index, areOutParameters)))
      if (row) this.#shaper.row(row, 0)
    } catch (error) {
      this.#failure ??= error
    }
  }

  #resolve(column: Column, index: number, isOutParameter: boolean): Column {
    if (!isWideBit(column)) return column
    if (isOutParameter) return copyColumn(column, {bitEncoding: 'digits'})
    if (column.bitEncoding !== 'unknown') return column
    const sources = sourcesByStatement.get(this.#definition) ?? bitSourcesOf(this.#definition.sql)
    sourcesByStatement.set(this.#definition, sources)
    const names = this.#columns.map(({name}) => name)
    const source = sources(index, names)
    return copyColumn(
      column,
      source === 'subquery' ? {bitEncoding: 'digits', earlierBits: new Set()} : {bitEncoding: source},
    )
  }
}
