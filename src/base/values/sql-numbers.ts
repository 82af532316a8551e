/**
 * JSON in which numbers keep their SQL type, for results that later statements may bind. A DECIMAL, or a DOUBLE that
 * would pass for an integer, is an object with one member: its type after a NUL, which no column's name has.
 */

import {parseJson, parseNumber} from './json.js'
import {type Dict, isDict, SqlNumber, type SqlNumberType, setOwn, type Value} from './value.js'

const keys = {decimal: '\0decimal', double: '\0double'} as const

const numeral = /^-?\d+(\.\d+)?(e[+-]\d+)?$/

/** The JSON text that goes around a number's digits. */
export const typedOpenings: Record<SqlNumberType, string> = {
  decimal: `{${JSON.stringify(keys.decimal)}:"`,
  double: `{${JSON.stringify(keys.double)}:"`,
}
export const typedClosing = '"}'

export function parseTypedJson(text: string): Value {
  const value = parseJson(text)
  return text.includes('{"\\u0000d') ? withSqlNumbers(value) : value
}

/** Changes lists and maps in place. */
function withSqlNumbers(value: Value): Value {
  if (Array.isArray(value)) for (const [index, item] of value.entries()) value[index] = withSqlNumbers(item)
  else if (isDict(value))
    for (const key in value) {
      const item = value[key] ?? null
      if (typeof item === 'object') setOwn(value, key, withSqlNumbers(item))
      else if ((key === keys.decimal || key === keys.double) && typeof item === 'string' && numeral.test(item))
        return new SqlNumber(key === keys.decimal ? 'decimal' : 'double', item, parseNumber(item))
    }
  return value
}

/** A flat map, in a form that `toJson` writes for `parseTypedJson`. */
export function withTypedNumbers(dict: Dict): Dict {
  let typed = dict
  for (const key in dict) {
    const item = dict[key]
    if (!(item instanceof SqlNumber)) continue
    if (typed === dict) typed = {...dict}
    setOwn(typed, key, {[keys[item.type]]: item.digits})
  }
  return typed
}
