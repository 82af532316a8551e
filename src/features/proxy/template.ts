import {log} from '../../base/observe/log.js'
import {toJson} from '../../base/values/json.js'
import {type Dict, isDict, type Value} from '../../base/values/value.js'
import {defineKeys, type Spec} from '../../config/schema.js'
import {andThen} from '../../pipeline/step.js'
import {compileLiteral, currentValue, operators} from './operators.js'
import {compilePlacePath, type TemplateContext} from './place.js'
import {compileRequest, requestKeys, type Template} from './request.js'
import {ifSucceeded, isFailure, succeeded} from './result.js'

export const templateKeys = defineKeys(T => ({
  literal: T.Value('A value, with its references resolved'),
  dict: T.Map('An object of templates. A field that yields nothing or 404 is left out'),
  each: T.Value('A template for every element of the current value'),
  flatten: T.Boolean({description: 'Splice the lists that "each" yields into one'}),
  request: T.Map('Another call, with the keys of a proxy step'),
  and: T.Array(T.Value(), {description: 'True if all these templates are'}),
  or: T.Array(T.Value(), {description: 'True if one of these templates is'}),
  equal: T.Array(T.Value(), {description: 'True if these templates yield the same text'}),
  not: T.Value('True if this template is not'),
  if: T.Value('A template that chooses between "then" and "else"'),
  // biome-ignore lint/suspicious/noThenProperty: the config language names this key
  then: T.Value('By default the current value'),
  else: T.Value('By default 404'),
  debug: T.Value('Log what the template yields, under this label'),
  with: T.Value('A template whose result becomes the current value'),
  status: T.Status('Replaces the status of the result'),
  on: T.OneOrMany(T.Status(), 'Yields whether the status is one of these'),
}))

type TemplateSpec = Spec<typeof templateKeys> & Dict

function compileTemplate(container: object, key: string, context: TemplateContext): Template {
  const template = compileAny(container, key, context)
  return place => {
    place.run.countSteps(1)
    return template(place)
  }
}

function compileAny(container: object, key: string, context: TemplateContext): Template {
  const raw: Value = Reflect.get(container, key) ?? null
  if (typeof raw === 'string' && !raw.includes('{')) {
    const read = compilePlacePath(raw)
    return place => succeeded(read(place))
  }
  if (!isDict(raw) && !Array.isArray(raw)) return compileLiteral(container, key, context)
  const isTemplate = isDict(raw) && [...operators.keys(), 'url', ...modifierKeys].some(name => raw[name] !== undefined)
  if (!isTemplate) {
    const message = 'this is no template; put a fixed value under "literal", or fields under "dict"'
    context.review.report('error', container, key, message)
    return currentValue
  }
  const keys = raw.url === undefined ? [templateKeys] : [templateKeys, requestKeys]
  return context.review.conforms(raw, keys) ? compileMap(raw, context) : currentValue
}

const modifierKeys = ['debug', 'with', 'status', 'on']

/** Undefined if the map has no operator. */
function compileOperator(spec: TemplateSpec, context: TemplateContext): Template | undefined {
  const {review} = context
  const [name, other] = [...operators.keys()].filter(key => spec[key] !== undefined)
  if (other) review.report('error', spec, other, `"${other}" cannot stand beside "${name}"; put one inside the other`)
  for (const [key, owner] of [
    ['then', 'if'],
    ['else', 'if'],
    ['flatten', 'each'],
  ] as const)
    if (spec[key] !== undefined && name !== owner) review.report('error', spec, key, `"${key}" needs "${owner}"`)
  return operators.get(name ?? '')?.(spec, context, compileTemplate)
}

function logging(label: Value, inner: Template): Template {
  return place =>
    andThen(inner(place), result => {
      const {status, value = null} = result
      const {id, route} = place.run.exchange
      place.run.countBuilt(value)
      log.info('proxy template', {
        request_id: id,
        route: route.path,
        label: String(label),
        status,
        value: toJson(value),
      })
      return result
    })
}

const standingOn =
  (source: Template, inner: Template): Template =>
  place =>
    ifSucceeded(source(place), value => inner(place.enter(value)))

const withStatus =
  (status: number, inner: Template): Template =>
  place =>
    andThen(inner(place), ({value, json}) => ({status, value, json}))

/** A 404 is an answer, as it is in `dict` and `each`. Any other failure that is not listed stays one. */
const testingStatus =
  (listed: number[], inner: Template): Template =>
  place =>
    andThen(inner(place), result => {
      const isListed = listed.includes(result.status)
      return isListed || !isFailure(result) || result.status === 404 ? succeeded(isListed) : result
    })

/** A map whose keys have been checked: an operator, a call, or a call and the operator that shapes its answer. */
export function compileMap(spec: TemplateSpec, outer: TemplateContext): Template {
  const data = spec.url === undefined || spec.data === undefined ? undefined : compileTemplate(spec, 'data', outer)
  const call = spec.url === undefined ? undefined : compileRequest(spec, data, outer)
  const answered = call ? {...outer, hasValue: true} : outer
  const source = spec.with === undefined ? undefined : compileTemplate(spec, 'with', answered)
  const operator = compileOperator(spec, source ? {...answered, hasValue: true} : answered)
  // With nothing to shape it, the call is itself what the other keys act on.
  const isBare = !operator && !source

  let template = operator ?? (isBare ? call : undefined) ?? currentValue
  if (spec.debug) template = logging(spec.debug, template)
  if (source) template = standingOn(source, template)
  if (spec.status !== undefined) template = withStatus(spec.status, template)
  if (call && !isBare) template = standingOn(call, template)
  return spec.on === undefined ? template : testingStatus([spec.on].flat(), template)
}
