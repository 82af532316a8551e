import type {Value} from '../../base/values/value.js'
import type {Argument} from './definitions.js'

/** The terms for ORDER BY that a checked value of a `sort` argument stands for. Undefined for any other value. */
export function sortTerms(_argument: Argument, _value: Value): string | undefined {
  return undefined
}
