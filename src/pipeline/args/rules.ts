import {ExactDecimal, type Value} from '../../base/values/value.js'
import type {Argument} from './definitions.js'
import {type ScalarType, scalarTypes} from './types.js'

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

/** `min`, `max` and `enum`. */
export function compileRules(argument: Argument): {holds(value: Value): boolean; rule: string}[] {
  const {type, min, max} = argument
  const scalar: ScalarType | undefined =
    type === 'enum' || type === 'dict' || type === 'list' ? undefined : scalarTypes[type]
  const unit =
    scalar?.bounds === 'value' ? '' : type === 'list' || type === 'dict' ? ' elements long' : ' characters long'
  const rules = []
  if (min !== undefined)
    rules.push({holds: (value: Value) => sizeOf(value, min) >= min, rule: `must be at least ${min}${unit}`})
  if (max !== undefined)
    rules.push({holds: (value: Value) => sizeOf(value, max) <= max, rule: `must be at most ${max}${unit}`})
  if (argument.enum) {
    const choices = new Set(argument.enum.map(String))
    rules.push({holds: (value: Value) => choices.has(String(value)), rule: enumRule(argument)})
  }
  return rules
}
