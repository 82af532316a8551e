import {isDict, member, type Value} from '../base/values/value.js'
import type {Resolver} from '../config/refs/resolve.js'
import type {Reference} from '../config/refs/template.js'
import type {Context} from './handler.js'
import type {Exchange} from './request/exchange.js'

export const builtInRoots = [
  'args',
  'session',
  'group',
  'options',
  'request',
  'info',
  'msg',
  'body',
  'files',
  'previous',
]

const reservedRoots = ['args', 'session', 'group', 'options', 'request']

/** Where the form for binding is kept. No reference can spell it. */
export const boundName = (name: string): string => `\0${name}`

export function keepValue(exchange: Exchange, name: string, shown: Value, bound: Value = null): undefined {
  exchange.keep(name, shown)
  exchange.keep(boundName(name), bound)
}

/** A kept cell is bound as the database gave it, and not as a reply shows it. So is a list of them that fills an IN. */
export function preferringBound({root, path, format}: Reference, takesList: boolean, shown: Resolver): Resolver {
  if (format !== undefined || reservedRoots.includes(root)) return shown
  const name = boundName(root)
  return scope => {
    const bound = path.reduce(member, scope.lookup(name, undefined)) ?? null
    const value = shown(scope)
    // Nested JSON is bound as its text, but fills an IN as a list.
    if (takesList && Array.isArray(value)) return Array.isArray(bound) ? bound : value
    return bound === null || isDict(bound) || Array.isArray(bound) ? value : bound
  }
}

/** For a key such as `into`, if the spec has it: a function that keeps a value under that name, and falls through. */
export function keepAs(
  spec: object,
  key: string,
  context: Context,
): ((exchange: Exchange, shown: Value, bound?: Value) => undefined) | undefined {
  const name: unknown = Reflect.get(spec, key)
  if (typeof name !== 'string') return undefined
  if (!/^[A-Za-z_][\w-]*$/.test(name) || reservedRoots.includes(name))
    context.review.report('error', spec, key, `"${key}" must be a plain name other than ${reservedRoots.join(', ')}`)
  context.build.keptNames.add(name)
  context.route.keptNames.push(name)
  return (exchange, shown, bound) => keepValue(exchange, name, shown, bound)
}
