import {HttpError, notFound} from '../../base/errors/http-error.js'
import {toText} from '../../base/values/json.js'
import {type Dict, isDict, isTruthy, setOwn, type Value} from '../../base/values/value.js'
import {compileValue} from '../../config/refs/resolve.js'
import type {Eventually} from '../../pipeline/step.js'
import {type Place, referencesAt, type TemplateContext, valueWithRelativeRoots} from './place.js'
import type {Template} from './request.js'
import {failed, gather, ifSucceeded, type Result, succeeded} from './result.js'

/** Compiles the template at `container[key]`. */
export type CompileTemplate = (container: object, key: string, context: TemplateContext) => Template

/** Compiles the map `spec`, which has the operator's key. */
type Operator = (spec: Dict, context: TemplateContext, compile: CompileTemplate) => Template

export const currentValue: Template = place => succeeded(place.value)

export function compileLiteral(container: object, key: string, context: TemplateContext): Template {
  const written = valueWithRelativeRoots(Reflect.get(container, key) ?? null)
  const resolve = compileValue(written, referencesAt(container, key, context))
  return place => {
    const value = resolve(place)
    place.run.countText(written, value)
    return succeeded(value)
  }
}

function compileEntries(list: Value | undefined, context: TemplateContext, compile: CompileTemplate): Template[] {
  const container = Object(list)
  return Object.keys(container).map(key => compile(container, key, context))
}

const dict: Operator = (spec, context, compile) => {
  const names = Object.keys(spec.dict ?? {})
  const fields = compileEntries(spec.dict, context, compile)
  function build(values: (Value | undefined)[]): Dict {
    const built: Dict = {}
    for (const [index, value] of values.entries()) if (value !== undefined) setOwn(built, names[index] ?? '', value)
    return built
  }
  return place => gather(fields, field => field(place), build)
}

const each: Operator = (spec, context, compile) => {
  const template = compile(spec, 'each', context)
  return place => {
    const {value = null, run} = place
    if (value === null) return succeeded(undefined)
    if (!Array.isArray(value) && !isDict(value))
      return failed(
        new HttpError('upstream-failed', 'The upstream data is not a list', {
          detail: '"each" was given a single value',
        }),
      )
    function build(values: (Value | undefined)[]): Value {
      const kept = values.filter(item => item !== undefined)
      if (!spec.flatten) return kept
      for (const item of kept) run.countSteps(Array.isArray(item) ? item.length : 0)
      return kept.flat()
    }
    return gather(Object.values(value), item => template(place.enter(item)), build)
  }
}

/** `and` stops at the first false, and `or` at the first true. */
function stoppingAt(key: string, decisive: boolean): Operator {
  return (spec, context, compile) =>
    compileEntries(spec[key], context, compile).reduceRight<Template>(
      (rest, test) => place =>
        ifSucceeded(test(place), value => (isTruthy(value) === decisive ? succeeded(decisive) : rest(place))),
      () => succeeded(!decisive),
    )
}

const equal: Operator = (spec, context, compile) => {
  const operands = compileEntries(spec.equal, context, compile)
  if (operands.length < 2) context.review.report('error', spec, 'equal', '"equal" needs two or more templates')

  function compareFrom(index: number, place: Place, earlier?: string): Eventually<Result> {
    const operand = operands[index]
    if (!operand) return succeeded(true)
    return ifSucceeded(operand(place), value => {
      // Two things that are missing are not equal: a guest must not pass for the owner of what has none.
      if (value === undefined) return succeeded(false)
      if (typeof value === 'object') place.run.countBuilt(value)
      const text = toText(value)
      return text === (earlier ?? text) ? compareFrom(index + 1, place, text) : succeeded(false)
    })
  }
  return place => compareFrom(0, place)
}

const not: Operator = (spec, context, compile) => {
  const test = compile(spec, 'not', context)
  return place => ifSucceeded(test(place), value => succeeded(!isTruthy(value)))
}

const missing = failed(notFound())

const choice: Operator = (spec, context, compile) => {
  const test = compile(spec, 'if', context)
  const whenTrue = spec.then === undefined ? currentValue : compile(spec, 'then', context)
  const whenFalse = spec.else === undefined ? (): Result => missing : compile(spec, 'else', context)
  return place => ifSucceeded(test(place), value => (isTruthy(value) ? whenTrue : whenFalse)(place))
}

const request: Operator = (spec, context, compile) => {
  if (isDict(spec.request) && spec.request.url !== undefined) return compile(spec, 'request', context)
  context.review.report('error', spec, 'request', '"request" needs the key "url"')
  return currentValue
}

/** By the key that chooses each. */
export const operators: ReadonlyMap<string, Operator> = new Map([
  ['literal', (spec, context) => compileLiteral(spec, 'literal', context)],
  ['dict', dict],
  ['each', each],
  ['request', request],
  ['and', stoppingAt('and', false)],
  ['or', stoppingAt('or', true)],
  ['equal', equal],
  ['not', not],
  ['if', choice],
])
