import type {Value} from '../base/values/value.js'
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

/** For a key such as `into`, if the spec has it: a function that keeps a value under that name, and falls through. */
export function keepAs(
  spec: object,
  key: string,
  context: Context,
): ((exchange: Exchange, value: Value) => undefined) | undefined {
  const name: unknown = Reflect.get(spec, key)
  if (typeof name !== 'string') return undefined
  if (!/^[A-Za-z_][\w-]*$/.test(name) || reservedRoots.includes(name))
    context.review.report('error', spec, key, `"${key}" must be a plain name other than ${reservedRoots.join(', ')}`)
  context.build.keptNames.add(name)
  return (exchange, value) => void exchange.keep(name, value)
}
