import type {Config} from '../config/model.js'
import {optionTable} from '../config/options/table.js'
import {toText} from '../values/json.js'
import type {Value} from '../values/value.js'

/** Shorter values, such as `password`, turn up in paths by chance. */
const shortestSecret = 10

export const soundsSecret = (name: string): boolean =>
  /secret|pass(word|wd|phrase|$)|token|api.?key|[-_]key$/i.test(name)

export type SecretTest = (value: Value) => boolean

/** `{options.…}` is filled in everywhere, so a secret may stand in a path, a default or a help text. */
export function secretTest({rawOptions}: Config): SecretTest {
  const secrets = Object.entries(rawOptions)
    .filter(([name]) => (optionTable.has(name) ? optionTable.get(name)?.secret : soundsSecret(name)))
    .map(([, value]) => toText(value).trim())
    .filter(text => text.length >= shortestSecret)
  const holds: SecretTest = value =>
    Array.isArray(value) ? value.some(holds) : secrets.some(secret => toText(value).includes(secret))
  return holds
}

/** Undefined if it holds a secret. */
export function unlessSecret<T extends Value>(value: T | undefined, holdsSecret: SecretTest): T | undefined {
  return value === undefined || holdsSecret(value) ? undefined : value
}
