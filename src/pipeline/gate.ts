import {serialize} from 'node:v8'
import type {Dict} from '../base/values/value.js'
import {defineKeys, readKey, type Spec} from '../config/schema.js'
import {parseSize} from '../config/units.js'
import {inheritAccess, openToAll, reviewAccess} from './args/access.js'
import {readBodyRule} from './args/body-rules.js'
import {accessKeys, type ConfigScope, readArguments} from './args/definitions.js'
import {bodyLimit, compileBodyReader, hasBodyRules} from './gate-body.js'
import {compileGuard, type Guard, type Guarded} from './guard.js'
import type {Context} from './handler.js'
import type {Gate} from './manifest.js'
import type {Step} from './step.js'

export const gateKeys = defineKeys(T => ({
  ...accessKeys(T),
  args: T.Arguments('Argument definitions, the name of a shared block, or a list of either'),
  body: T.Union([T.Map(), T.Null()], {description: 'The rule for a raw body'}),
  files: T.Map('The rule for each uploaded file, by field name'),
  'max-body-size': T.Union([T.Size(), T.Null()], {
    description: 'A larger body gets 413. Null lifts an inherited limit',
  }),
}))

export const openGate: Gate = {access: openToAll, args: new Map(), body: undefined, files: new Map()}

export function hasGate(spec: Dict): boolean {
  return ['allow', 'deny', 'args', 'body', 'files', 'max-body-size'].some(key => spec[key] !== undefined)
}

export function readGate(spec: Spec<typeof gateKeys>, parent: Gate, scope: ConfigScope): Gate {
  const {review} = scope
  const files = spec.files ?? {}
  const size = spec['max-body-size']
  reviewAccess(spec, review, false)
  const args = readArguments(spec, 'args', scope)
  // Defining an argument anew, perhaps only to give it a help text, must not open it to everyone.
  for (const [name, own] of args) {
    const {allow, deny} = parent.args.get(name) ?? {}
    args.set(name, {...own, allow: own.allow ?? allow, deny: own.deny ?? deny})
  }
  return {
    access: inheritAccess(parent.access, spec),
    args: new Map([...parent.args, ...args]),
    body: spec.body === undefined ? parent.body : readBodyRule(spec, 'body', review),
    maxBodySize:
      size === undefined
        ? parent.maxBodySize
        : size === null
          ? undefined
          : readKey(review, spec, 'max-body-size', parseSize),
    files: new Map([
      ...parent.files,
      ...Object.keys(files).map(name => [name, readBodyRule(files, name, review)] as const),
    ]),
  }
}

const sharedGuards = (): Map<string, Guard> => new Map()

/** The step behind its gate. */
export function compileGate(gate: Gate, context: Context, compileInner: () => Step): Step {
  const {guard, step} = compileGuarded(gate, context, compileInner)
  return exchange => guard(exchange, step)
}

export function compileGuarded(gate: Gate, context: Context, compileInner: () => Step): Guarded {
  const {route} = context
  const {gates, captures} = route.info
  const firstInner = gates.push(gate)
  const limit = bodyLimit(gate, context.options['http-max-body-size'])
  route.info.maxBodySize = Math.max(route.info.maxBodySize, limit ?? 0)
  for (const [name, argument] of gate.args) route.declaredArgs.set(name, argument)

  const outerReadsBody = route.readsBody
  route.readsBody = false
  const step = compileInner()
  const usesBytes: boolean = route.readsBody
  route.readsBody = outerReadsBody

  // Where a step has rules of its own, the body is left to it if it can be, so that too large a one is never buffered.
  const isLeftToStep =
    gates.slice(firstInner).some(hasBodyRules) &&
    [...gate.args].every(([name, {source, from}]) => !from && captures.includes(source ?? name))
  const readsBody = usesBytes || hasBodyRules(gate) || limit !== undefined || (gate.args.size > 0 && !isLeftToStep)
  const takesBytes = usesBytes || gates.slice(firstInner).some(inner => inner.body)
  const earlyRefusals = gates[0] === gate ? [...route.earlyRefusals] : []
  const compile = (): Guard =>
    compileGuard(gate, readsBody ? compileBodyReader(gate, takesBytes, context) : undefined, earlyRefusals)
  if (earlyRefusals.length || hasBodyRules(gate)) return {guard: compile(), step}

  // Routes with equal rules share a guard, which then stays in the CPU's cache however many routes there are.
  const guards = context.build.once(sharedGuards)
  const key = serialize([gate.access, gate.args, readsBody, takesBytes, limit]).toString('latin1')
  const guard = guards.get(key) ?? compile()
  guards.set(key, guard)
  return {guard, step}
}
