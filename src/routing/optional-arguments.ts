/** Finds references that answer 500 whenever a client leaves an optional argument out. */

import {isDict, type Value} from '../base/values/value.js'
import type {Reference} from '../config/refs/template.js'
import type {Argument} from '../pipeline/args/definitions.js'
import type {RouteScope} from '../pipeline/handler.js'
import type {RouteInfo} from '../pipeline/manifest.js'

const mayBeMissing = (argument: Argument | undefined): boolean =>
  argument?.optional === true && argument.default === undefined

/** The dotted name of the last argument or member on the reference's path that may be missing. */
function missablePart([name = '', ...below]: string[], {declaredArgs, info}: RouteScope): string | undefined {
  let argument = declaredArgs.get(name)
  if (!argument) return undefined
  const {type, min, pattern, source = name} = argument
  const isAlwaysCaptured = info.captures.includes(source) && type === 'string' && !min && pattern === undefined
  // A named query may call optional what its route requires.
  const isRequiredElsewhere = info.gates.some(({args}) => args.has(name) && !mayBeMissing(args.get(name)))
  let missable = mayBeMissing(argument) && !isAlwaysCaptured && !isRequiredElsewhere ? name : undefined
  for (const [index, step] of below.entries()) {
    argument = argument?.dict?.get(step)
    if (mayBeMissing(argument)) missable = [name, ...below.slice(0, index + 1)].join('.')
  }
  return missable
}

const partsOf = (value: Value): [string, Value][] =>
  isDict(value) || Array.isArray(value) ? Object.entries(value) : []

/** A proxy's template names a value by its bare path. */
function mentions(condition: Value, name: string): boolean {
  if (typeof condition !== 'string') return partsOf(condition).some(([, part]) => mentions(part, name))
  const names = [...condition.matchAll(/(?:\{[~?]|^)args\.([^\s{}:]+)/g)]
  return names.some(([, other]) => `${other}.`.startsWith(`${name}.`))
}

function holdsTest(value: Value, name: string): boolean {
  return partsOf(value).some(([key, part]) =>
    ['if', 'and', 'or'].includes(key) ? mentions(part, name) : holdsTest(part, name),
  )
}

const covers = (earlier: string, path: string): boolean =>
  earlier === path || (earlier.endsWith('.*') && path.startsWith(earlier.slice(0, -2)))

/** Whether a condition that is compiled so far asks about the argument: in this route, or in one that leads to it. */
function isTested(name: string, route: RouteInfo, earlier: RouteInfo[]): boolean {
  const sharesMethod = ({methods}: RouteInfo): boolean =>
    [...methods, ...route.methods].includes('ANY') || methods.some(method => route.methods.includes(method))
  const steps = [...earlier.filter(other => covers(other.path, route.path) && sharesMethod(other)), route].flatMap(
    ({steps}) => steps,
  )
  return steps.some(({spec}) => mentions(spec.if ?? null, name)) || holdsTest(route.steps.at(-1)?.spec ?? null, name)
}

/** The fault of a reference to `args` that has no `~`, if it needs one. */
export function lacksTilde({path, text}: Reference, route: RouteScope, earlier: RouteInfo[]): string | undefined {
  const name = route.hasOpenArgs ? undefined : missablePart(path, route)
  if (name === undefined || isTested(name, route.info, earlier)) return undefined
  return `"${name}" is optional, and ${text} is a 500 without it; write {~${text.slice(1)}, or give it a "default"`
}
