import {ExactDecimal, type Value} from '../../base/values/value.js'
import {compareDecimals} from './decimal.js'
import type {Argument} from './definitions.js'
import {scalarTypeOf} from './types.js'

export const enumRule = (argument: Argument): string =>
  `must be one of ${argument.enum?.map(item => `'${item}'`).join(', ')}`

/** Exact only as far as comparing it with `bound` needs. */
function codePoints(text: string, bound: number): number {
  let count = text.length
  if (count < bound || count > bound * 2) return count
  for (let at = 0; at < text.length; at++) if ((text.charCodeAt(at) & 0xfc00) === 0xdc00) count--
  return count
}

function sizeOf(value: Value, bound: number): number | bigint {
  if (typeof value === 'number' || typeof value === 'bigint') return value
  if (typeof value === 'string') return codePoints(value, bound)
  if (Array.isArray(value)) return value.length
  return value instanceof ExactDecimal ? Number(value.text) : Object.keys(value ?? {}).length
}

interface Rule {
  holds(value: Value): boolean
  rule: string
}

/** A double would let through what lies just past a bound. */
function compileDecimalRules(argument: Argument): Rule[] {
  const rules: Rule[] = []
  const min = argument.digits?.min ?? argument.min
  const max = argument.digits?.max ?? argument.max
  if (min !== undefined) rules.push({holds: value => compareDecimals(value, min) >= 0, rule: `must be at least ${min}`})
  if (max !== undefined) rules.push({holds: value => compareDecimals(value, max) <= 0, rule: `must be at most ${max}`})
  const choices = argument.enum
  if (choices)
    rules.push({holds: value => choices.some(one => compareDecimals(value, one) === 0), rule: enumRule(argument)})
  return rules
}

/** `min`, `max` and `enum`. */
export function compileRules(argument: Argument): Rule[] {
  const {type} = argument
  if (type === 'decimal') return compileDecimalRules(argument)
  // A sort counts its terms as it reads them.
  const {min, max}: Partial<Argument> = type === 'sort' ? {} : argument
  const isNested = type === 'list' || type === 'dict'
  const unit = scalarTypeOf(type)?.bounds === 'value' ? '' : isNested ? ' elements long' : ' characters long'
  const rules: Rule[] = []
  if (min !== undefined) rules.push({holds: value => sizeOf(value, min) >= min, rule: `must be at least ${min}${unit}`})
  if (max !== undefined) rules.push({holds: value => sizeOf(value, max) <= max, rule: `must be at most ${max}${unit}`})
  if (argument.enum) {
    const choices = new Set(argument.enum.map(String))
    rules.push({holds: value => choices.has(String(value)), rule: enumRule(argument)})
  }
  return rules
}
