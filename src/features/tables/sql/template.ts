import {HttpError} from '../../../base/errors/http-error.js'
import type {Exchange} from '../../../pipeline/request/exchange.js'
import type {Binding} from '../../../pipeline/sql/binding.js'
import type {CompiledText} from '../../../pipeline/sql/statement.js'
import type {Eventually} from '../../../pipeline/step.js'
import type {Parameter} from '../../../sql/api.js'
import type {InstantConverter} from '../../../sql/instants.js'
import type {Schema} from '../catalog/schema.js'
import {Instant} from '../plan/plan.js'
import type {RowRange} from '../request/range.js'
import {bracketed, type RowRules} from '../row-rules.js'
import type {Slot, Sql} from './fragment.js'

/** What one request brings to a statement. */
export interface Filling {
  exchange: Exchange
  operands: (string | undefined)[]
  range: RowRange
  catalog: {schema: Schema; toLocalTime: InstantConverter}
}

export interface Filled {
  text: string
  parameters: Parameter[]
}

type CompiledSlot = Exclude<Slot, {rowRule: unknown}> | CompiledText
type Resolved = Parameter | Binding

function resolve(slot: CompiledSlot, {exchange, operands, range, catalog}: Filling): Eventually<Resolved> {
  if ('bind' in slot) return slot.bind(exchange, exchange)
  if ('range' in slot) return range[slot.range]
  const value = 'value' in slot ? slot.value : slot.convert(operands[slot.operand] ?? '')
  if (catalog.schema.takesEmptyForNull && (value === '' || (value instanceof Uint8Array && !value.length)))
    throw new HttpError('invalid-value', 'An empty value is refused, since this database would take it for null')
  return value instanceof Instant ? catalog.toLocalTime(value.text, exchange) : value
}

/** A statement whose text is written once, and that is filled for each request. */
export class Template {
  /** Before each slot, and after the last. */
  readonly #texts = ['']
  readonly #slots: CompiledSlot[] = []
  readonly #usualText: string

  constructor(sql: Sql, rowRules: RowRules) {
    let texts: string[] = []
    for (const part of sql)
      if (typeof part === 'string') texts.push(part)
      else {
        this.#texts.splice(-1, 1, texts.join(''), '')
        this.#slots.push('rowRule' in part ? (rowRules.get(part.rowRule) as CompiledText) : part)
        texts = []
      }
    this.#texts.splice(-1, 1, texts.join(''))
    this.#usualText = this.#write([])
  }

  get size(): number {
    return this.#usualText.length
  }

  fill(filling: Filling): Eventually<Filled> {
    const values: Eventually<Resolved>[] = []
    try {
      for (const slot of this.#slots) values.push(resolve(slot, filling))
    } catch (error) {
      // Nobody waits for those that have begun.
      void Promise.allSettled(values)
      throw error
    }
    if (values.some(value => value instanceof Promise)) return Promise.all(values).then(all => this.#gather(all))
    return this.#gather(values as Resolved[])
  }

  #gather(values: Resolved[]): Filled {
    const parameters: Parameter[] = []
    let isUsual = true
    for (let index = 0; index < values.length; index++) {
      if (!('bind' in (this.#slots[index] as CompiledSlot))) parameters.push(values[index] as Parameter)
      else {
        const binding = values[index] as Binding
        for (const parameter of binding.parameters) parameters.push(parameter)
        isUsual &&= binding.form === undefined
      }
    }
    return {text: isUsual ? this.#usualText : this.#write(values), parameters}
  }

  /** A list in a rule changes its text. */
  #write(values: Resolved[]): string {
    const slots = this.#slots.map((slot, index) =>
      'bind' in slot ? bracketed((values[index] as Binding | undefined)?.form ?? slot.sql) : '?',
    )
    return this.#texts.map((text, index) => text + (slots[index] ?? '')).join('')
  }
}
