import {type Dict, isDict, type Value} from '../base/values/value.js'
import {suggest} from '../config/near-miss.js'
import {defineKeys, keyNames} from '../config/schema.js'
import {registry} from '../features/list.js'
import {compileGate, gateKeys, hasGate, openGate, readGate} from '../pipeline/gate.js'
import {type Context, describingKeys, type Handler} from '../pipeline/handler.js'
import {compileList, fallThrough, type Step} from '../pipeline/step.js'

const {handlers, modifiers} = registry

const handlerKey = defineKeys(T => ({handler: T.String()}))
const commonKeys = [handlerKey, describingKeys, gateKeys, ...modifiers.map(modifier => modifier.keys)]

export const implyingKeys: string[] = [...handlers.values()].flatMap(handler => handler.impliedBy ?? [])

/** Keys that belong to some handler: with another one they only warn, and are no misspelling. */
const relatedKeys = [...implyingKeys, ...[...handlers.values()].flatMap(handler => handler.relatedKeys ?? [])]
const strictKeys = [...handlers.values()].flatMap(handler => Object.entries(handler.strictKeys ?? {}))
const shorthand = [...handlers.values()].find(handler => handler.shorthand)?.shorthand ?? 'handler'

export interface CheckedStep {
  name: string
  handler: Handler
  spec: Dict
}

function handlerName(spec: Dict): string {
  if (spec.handler !== undefined) return String(spec.handler)
  for (const [name, {impliedBy, isDefault}] of handlers)
    if (isDefault || impliedBy?.some(key => spec[key] !== undefined)) return name
  return ''
}

/** A step that is only text, as the map that it stands for. */
export const expandShorthand = (text: string): Dict => ({[shorthand]: text})

/** Finds a map's handler and checks its keys. Undefined if it cannot be compiled. */
export function checkStep(spec: Dict, {review}: Pick<Context, 'review'>): CheckedStep | undefined {
  const name = handlerName(spec)
  const handler = handlers.get(name)
  if (!handler) {
    review.report('error', spec, 'handler', `there is no handler "${name}"${suggest(name, handlers.keys())}`)
    return undefined
  }
  for (const [key, message] of strictKeys)
    if (spec[key] !== undefined && !keyNames(handler.keys).includes(key)) review.report('error', spec, key, message)
  const missing = handler.required?.filter(key => spec[key] === undefined) ?? []
  for (const key of missing) review.report('error', spec, 'handler', `the handler "${name}" needs the key "${key}"`)
  const conforms = review.conforms(spec, [...commonKeys, handler.keys], {related: relatedKeys})
  return conforms && !missing.length ? {name, handler, spec} : undefined
}

/** The handler and the modifiers around it, without the gate. */
export function compileChecked({name, handler, spec}: CheckedStep, context: Context): Step {
  const present = modifiers.filter(modifier => spec[modifier.key] !== undefined)

  function compileFrom(index: number): Step {
    const modifier = present[index]
    if (modifier) return modifier.wrap(spec, context, () => compileFrom(index + 1))
    context.route.info.steps.push({handler: name, spec})
    const step = handler.compile(spec, context)
    return handler.effect?.(step) ?? step
  }
  return compileFrom(0)
}

/** The step at `container[key]`, behind a gate of its own if it has such keys. */
export function compileStep(container: object, key: string, context: Context): Step {
  const raw: Value = Reflect.get(container, key) ?? {}
  if (Array.isArray(raw)) return compileList(raw, context)
  if (typeof raw !== 'string' && !isDict(raw)) {
    context.review.report('error', container, key, 'a step must be a map or a list, such as {reply: 1}')
    return fallThrough
  }
  const checked = checkStep(typeof raw === 'string' ? expandShorthand(raw) : raw, context)
  if (!checked) return fallThrough
  // A bare name has no position of its own, so its faults are reported where it stands.
  const inner = typeof raw === 'string' ? reportingAt(container, key, context) : context
  const compileInner = (): Step => compileChecked(checked, inner)
  return hasGate(checked.spec)
    ? compileGate(readGate(checked.spec, openGate, context), context, compileInner)
    : compileInner()
}

function reportingAt(container: object, key: string, context: Context): Context {
  const {review} = context
  return {
    ...context,
    review: {
      conforms: (...args) => review.conforms(...args),
      report: (severity, _container, _key, message) => review.report(severity, container, key, message),
    },
  }
}
