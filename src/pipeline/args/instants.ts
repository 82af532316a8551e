/** Finds the values of `type: datetime` that name an instant, wherever they lie in an argument. */

import {HttpError} from '../../base/errors/http-error.js'
import {isDict, type Value} from '../../base/values/value.js'
import type {Argument} from './definitions.js'

export const holdsInstants = ({type, dict, items}: Argument): boolean =>
  type === 'datetime' || [...(dict?.values() ?? []), ...(items ? [items] : [])].some(holdsInstants)

/** Each costs a statement, where the database's zone has daylight saving. */
const maxAsked = 1000

const instantText = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,6})?Z$/

function mapInstants(value: Value, argument: Argument | undefined, replace: (instant: string) => string): Value {
  if (!argument) return value
  if (typeof value === 'string') return argument.type === 'datetime' && instantText.test(value) ? replace(value) : value
  if (Array.isArray(value)) return value.map(item => mapInstants(item, argument.items, replace))
  if (!isDict(value)) return value
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key, mapInstants(item, argument.dict?.get(key), replace)]),
  )
}

/** Copies of the values with each instant converted. Those that need a wait take turns, so as to flood nothing. */
export function convertInstants(
  values: Value[],
  definitions: (Argument | undefined)[],
  convert: (instant: string) => string | Promise<string>,
): Value[] | Promise<Value[]> {
  const texts = new Map<string, string>()
  const mapAll = (replace: (instant: string) => string): Value[] =>
    values.map((value, index) => mapInstants(value, definitions[index], replace))
  mapAll(instant => texts.set(instant, instant) && instant)
  const waiting = [...texts.keys()]
  let asked = 0

  function convertRest(): Value[] | Promise<Value[]> {
    for (let instant = waiting.pop(); instant !== undefined; instant = waiting.pop()) {
      if (asked === maxAsked)
        throw new HttpError('too-large', `At most ${maxAsked} different times can be converted`, {
          detail: 'Set db-time-zone to an offset',
        })
      const text = convert(instant)
      if (typeof text === 'string') texts.set(instant, text)
      else {
        asked++
        return text.then(known => texts.set(instant, known)).then(convertRest)
      }
    }
    return mapAll(instant => texts.get(instant) ?? instant)
  }
  return convertRest()
}
