import {type Dict, isDict, type Value} from '../base/values/value.js'
import {suggest} from '../config/near-miss.js'
import {defineKeys} from '../config/schema.js'
import {compileList} from '../features/flow/steps.js'
import {handlers, modifiers} from '../features/list.js'
import {compileGate, gateKeys, hasGate, openGate, readGate} from '../pipeline/gate.js'
import type {Context, Handler} from '../pipeline/handler.js'
import {fallThrough, type Step} from '../pipeline/step.js'

export const describingKeys = defineKeys(T => ({
  help: T.String({description: 'Its description in the OpenAPI document'}),
  hide: T.Boolean({description: 'Leave it out of the OpenAPI document'}),
}))

const handlerKey = defineKeys(T => ({handler: T.String()}))
const commonKeys = [handlerKey, describingKeys, gateKeys, ...modifiers.map(modifier => modifier.keys)]

export const implyingKeys: string[] = [...handlers.values()].flatMap(handler => handler.impliedBy ?? [])

/** Keys that belong to some handler: with another one they only warn, and are no misspelling. */
const relatedKeys = [...implyingKeys, 'code', 'text', 'location', 'return', 'fields', 'into', 'index', 'then', 'else']

export interface CheckedStep {
  name: string
  handler: Handler
  spec: Dict
}

function handlerName(spec: Dict): string {
  const named = spec.handler === undefined ? undefined : String(spec.handler)
  const implied = [...handlers].find(([, {impliedBy}]) => impliedBy?.some(key => spec[key] !== undefined))
  return named ?? implied?.[0] ?? 'pass'
}

/** Finds a map's handler and checks its keys. Undefined if it cannot be compiled. */
export function checkStep(spec: Dict, {review}: Pick<Context, 'review'>): CheckedStep | undefined {
  const name = handlerName(spec)
  const handler = handlers.get(name)
  if (!handler) {
    review.report('error', spec, 'handler', `there is no handler "${name}"${suggest(name, handlers.keys())}`)
    return undefined
  }
  // Left to warn, the step would run whatever the condition said.
  if (spec.if !== undefined && name !== 'condition' && name !== 'proxy')
    review.report('error', spec, 'if', '"if" cannot stand beside "handler"; move the step under "then"')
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
  const checked = checkStep(typeof raw === 'string' ? {bind: raw} : raw, context)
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
