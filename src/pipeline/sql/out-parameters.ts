/** `CALL p({out.total})`: a procedure's OUT values, which later steps read under the same name. */

import {internalError} from '../../base/errors/http-error.js'
import {type Dict, isDict, member, type Value} from '../../base/values/value.js'
import {compileReference, type Resolver} from '../../config/refs/resolve.js'
import type {Reference} from '../../config/refs/template.js'
import type {SqlResult} from '../../sql/api.js'
import type {Context} from '../handler.js'
import {boundName, keepValue} from '../keep.js'
import type {Exchange} from '../request/exchange.js'
import {keptResult} from './kept-result.js'
import type {Slot} from './slots.js'

/** A config may say `into: out`, and its `{out.x}` is then a column like any other. */
export function namesResultOut({config}: Pick<Context, 'config'>): boolean {
  const holdsIt = (value: Value): boolean =>
    Array.isArray(value)
      ? value.some(holdsIt)
      : isDict(value) && (value.into === 'out' || holdsIt(Object.values(value)))
  return holdsIt([...config.apis.values()])
}

export function isOutParameter({reference: {root, path}, place}: Slot, context: Context): boolean {
  return place === 'call-argument' && root === 'out' && path.length === 1 && !namesResultOut(context)
}

/** An INOUT or IN parameter gets what an earlier step gave, and any other NULL. */
export function compileOutValue(reference: Reference): Resolver {
  return compileReference({...reference, text: `{~${reference.text.slice(1)}`, optional: true}, () => {})
}

/** The server sends the values with no word of which parameters they are, so they are told apart by their number. */
export function keepOutValues(names: string[], {out = '[]'}: SqlResult, exchange: Exchange): void {
  const {shown, bound = shown} = keptResult({body: out}, 'list')
  const count = Array.isArray(shown) ? shown.length : 0
  const unset = names.filter(name => exchange.lookup('out', name) === undefined)
  const given = [names, unset].find(list => list.length === count)
  if (!given)
    throw internalError(`The procedure has ${count} OUT parameters; give each, and no other, a new {out.name}`)
  const merged = (root: string, values: Value): Dict => {
    const earlier = exchange.lookup(root, undefined)
    const entries = given.map((name, index) => [name, member(values, String(index)) ?? null])
    return {...(isDict(earlier) && earlier), ...Object.fromEntries(entries)}
  }
  keepValue(exchange, 'out', merged('out', shown), merged(boundName('out'), bound))
}
