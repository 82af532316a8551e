import {toText} from '../../base/values/json.js'
import {isDict, type Value} from '../../base/values/value.js'
import type {Config} from '../../config/model.js'
import {registry} from '../../features/list.js'

/** Shorter values, such as `password`, turn up in paths by chance. */
const shortestSecret = 10

export const soundsSecret = (name: string): boolean =>
  /secret|pass(word|wd|phrase|$)|token|api.?key|[-_]key$/i.test(name)

export type SecretTest = (value: Value) => boolean

/** Each text in a value, as it is before JSON escapes it. */
function textsIn(value: Value): string[] {
  return Array.isArray(value) || isDict(value) ? Object.values(value).flatMap(textsIn) : [toText(value)]
}

/** All that lies under a name that sounds secret, at any depth. */
function secretsIn(name: string, value: Value): string[] {
  if (soundsSecret(name)) return textsIn(value)
  return Array.isArray(value) || isDict(value) ? Object.entries(value).flatMap(entry => secretsIn(...entry)) : []
}

/** `{options.…}` is filled in everywhere, so a secret may stand in a path, a default or a help text. */
export function secretTest({rawOptions}: Config): SecretTest {
  const {options} = registry.vocabulary
  const secrets = Object.entries(rawOptions)
    .flatMap(([name, value]) =>
      options.has(name) ? (options.get(name)?.secret ? textsIn(value) : []) : secretsIn(name, value),
    )
    .map(text => text.trim())
    .filter(text => text.length >= shortestSecret)
  // The whole is searched too, since a secret may be the key of a map.
  return value => [toText(value), ...textsIn(value)].some(text => secrets.some(secret => text.includes(secret)))
}

/** Undefined if it holds a secret. */
export function unlessSecret<T extends Value>(value: T | undefined, holdsSecret: SecretTest): T | undefined {
  return value === undefined || holdsSecret(value) ? undefined : value
}
