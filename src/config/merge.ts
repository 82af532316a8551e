import {type Dict, isDict, setOwn, type Value} from '../base/values/value.js'
import type {Problems} from './problems.js'

/** Maps merge deeply. Anything else replaces what was there, but an empty key leaves a map alone, unless it `removes`. */
export function merge(target: Dict, source: Dict, problems: Problems, removes = false): void {
  problems.setPosition(target, '', problems.positionOf(target) ?? problems.positionOf(source))
  for (const [key, value] of Object.entries(source)) {
    const existing: Value | undefined = Object.hasOwn(target, key) ? target[key] : undefined
    if (value === null && removes) {
      delete target[key]
      continue
    }
    if (value === undefined || (value === null && isDict(existing))) continue
    if (isDict(existing) && isDict(value)) merge(existing, value, problems, removes)
    else setOwn(target, key, value)
    problems.setPosition(target, key, problems.positionOf(source, key))
  }
}
