/** Turns a request's values into a statement's parameters. */

import {HttpError, internalError} from '../../base/errors/http-error.js'
import {toJson} from '../../base/values/json.js'
import {Binary, ExactDecimal, isDict, SqlNumber, type Value} from '../../base/values/value.js'
import type {Resolver, Scope} from '../../config/refs/resolve.js'
import type {Reference} from '../../config/refs/template.js'
import type {Caller, Parameter} from '../../sql/api.js'
import {createInstantConverter} from '../../sql/instants.js'
import {type Argument, type Arguments, definitionOf} from '../args/definitions.js'
import {convertInstants, holdsInstants} from '../args/instants.js'
import {sortNames, sortTerms} from '../args/sort.js'
import type {Context} from '../handler.js'
import {andThen, type Eventually} from '../step.js'
import type {Slot, SlottedSql} from './slots.js'

export interface Binding {
  parameters: Parameter[]
  /** The SQL, where a list or a sort has made it differ from the definition's. */
  form?: string | undefined
}

/** It gives a promise only where the database must be asked for its time zone. */
export type Bind = (scope: Scope, caller: Caller) => Eventually<Binding>

/** A list is padded to one of these, so that few statements are prepared. */
const listSizes = [1, 4, 16, 64, 128, 256, 512, 1024, 2048, 4096, 10_000]
/** `IN ()` is no SQL. With this, IN is false and NOT IN true, for NULL too. */
const emptyList = 'SELECT NULL FROM DUAL WHERE FALSE'

function toParameter(value: Value): Parameter {
  if (typeof value === 'boolean') return Number(value)
  if (typeof value !== 'object' || value === null) return value
  if (value instanceof Binary) return value.bytes
  if (value instanceof SqlNumber) return {type: value.type, digits: value.digits}
  return value instanceof ExactDecimal ? value.text : toJson(value)
}

/** Adds a slot's parameters, and gives its SQL. */
type Write = (value: Value, parameters: Parameter[]) => string

const writeValue: Write = (value, parameters) => {
  parameters.push(toParameter(value))
  return '?'
}

const jsonList = /^\s*\[\s*(\]\s*$|["\d-].*\]\s*$)/s
const numbersWithCommas = /^-?\d+(,\s*-?\d+)+$/

function writeList({text}: Reference, argument: Argument | undefined): Write {
  const refuse = (rule: string): HttpError => new HttpError('invalid-argument', `The list ${text} ${rule}`)
  return (list, parameters) => {
    // As one value, these would match nothing, and NOT IN would hold for every row.
    if (typeof list === 'string' && jsonList.test(list))
      throw refuse('is JSON text; declare it as a list, or keep it with "return: json"')
    if (!Array.isArray(list)) return writeValue(list, parameters)
    if (!list.length) return emptyList
    if (argument?.type === 'list' && !argument.items && list.length === 1 && numbersWithCommas.test(String(list[0])))
      throw refuse('has no "items" that are numbers, so it must be sent as JSON or as a repeated name')
    const size = listSizes.find(size => size >= list.length)
    if (size === undefined) throw refuse(`must have at most ${listSizes.at(-1)} elements`)
    if (list.some(item => Array.isArray(item) || isDict(item))) throw refuse('must hold no lists or objects')
    // Repeating an element changes neither IN nor NOT IN.
    for (let index = 0; index < size; index++)
      parameters.push(toParameter(list[Math.min(index, list.length - 1)] ?? null))
    return `?${',?'.repeat(size - 1)}`
  }
}

/** As JSON text a list would match nothing there, and NOT IN would hold for every row. */
export const misplacedList = ({text}: Reference): string =>
  `the list ${text} must be the only thing in IN (…), with no brackets of its own; join two such tests with OR, or with AND for NOT IN`

function writeElement(reference: Reference): Write {
  return (value, parameters) => {
    if (Array.isArray(value)) throw internalError(misplacedList(reference))
    return writeValue(value, parameters)
  }
}

function writeSort({text}: Reference, argument: Argument): Write {
  return value => {
    const terms = value === null ? 'NULL' : sortTerms(argument, value)
    if (terms === undefined) throw internalError(`${text} is not a sort that its argument allows`)
    return terms
  }
}

const isSort = (slot: Slot, declared: Arguments): boolean =>
  slot.place === 'order-term' && definitionOf(slot.reference, declared)?.type === 'sort'

function compileWrite(slot: Slot, argument: Argument | undefined, declared: Arguments): Write {
  if (argument && isSort(slot, declared)) return writeSort(slot.reference, argument)
  if (slot.place === 'in-list') return writeList(slot.reference, argument)
  return slot.place === 'in-element' ? writeElement(slot.reference) : writeValue
}

/** The definition, if instants in the value must be converted. In JSON that is only stored they keep their zone. */
function withInstants({place, within}: Slot, argument: Argument | undefined): Argument | undefined {
  const isReadAsTimes = place === 'in-list' || within.some(name => ['JSON_TABLE', 'JSON_VALUE', 'CALL'].includes(name))
  return argument && (argument.type === 'datetime' || (isReadAsTimes && holdsInstants(argument))) ? argument : undefined
}

/** `resolvers` give the slots' values. `usual` is the SQL that needs no form. */
export function compileBind({sql, slots}: SlottedSql, resolvers: Resolver[], usual: string, context: Context): Bind {
  const declared = new Map(context.route.declaredArgs)
  const definitions = slots.map(({reference}) => definitionOf(reference, declared))
  const writers = slots.map((slot, index) => compileWrite(slot, definitions[index], declared))
  const dated = slots.map((slot, index) => withInstants(slot, definitions[index]))
  if (writers.every(write => write === writeValue) && !dated.some(Boolean))
    return scope => ({parameters: resolvers.map(resolve => toParameter(resolve(scope)))})

  const between = [...slots, {at: sql.length}].map(({at}, index) => sql.slice((slots[index - 1]?.at ?? -1) + 1, at))
  function write(values: Value[]): Binding {
    const parameters: Parameter[] = []
    let form = between[0] ?? ''
    for (const [index, write] of writers.entries())
      form += write(values[index] ?? null, parameters) + between[index + 1]
    form = withoutEnding(form)
    return {parameters, form: form === usual ? undefined : form}
  }

  const convert = dated.some(Boolean) ? createInstantConverter(context.services.database, context.options) : undefined
  return (scope, caller) => {
    const values = resolvers.map(resolve => resolve(scope))
    return convert
      ? andThen(
          convertInstants(values, dated, instant => convert(instant, caller)),
          write,
        )
      : write(values)
  }
}

const withoutEnding = (sql: string): string => sql.trim().replace(/;$/, '')

/** The SQL with lists of one. A sort has all its columns, so that preparing this checks them all. */
export function usualSql({sql, slots}: SlottedSql, declared: Arguments): string {
  const sorts = slots.filter(slot => isSort(slot, declared))
  const spliced = sorts.reduceRight((text, {at, reference}) => {
    const argument = definitionOf(reference, declared) as Argument
    const terms = sortNames(argument).map(name => sortTerms({...argument, min: 1}, name))
    return text.slice(0, at) + terms.join(', ') + text.slice(at + 1)
  }, sql)
  return withoutEnding(spliced)
}
