import {toText} from '../base/values/json.js'
import type {Dict} from '../base/values/value.js'
import {compileValue} from '../config/refs/resolve.js'
import type {Context} from './handler.js'
import type {Exchange} from './request/exchange.js'
import {requireHttps} from './request/require-https.js'

/** A key's value as text, or null where it is null or the key is absent. */
export function compileNullableText(
  spec: object,
  key: string,
  context: Context,
): (exchange: Exchange) => string | null {
  const resolve = compileValue(Reflect.get(spec, key) ?? null, context.references(spec, key))
  return exchange => {
    const value = resolve(exchange)
    return value === null ? null : toText(value)
  }
}

/** A password, code or token. Reading it refuses a request that came in the clear. */
export function compileSecret(spec: Dict, key: string, context: Context): (exchange: Exchange) => string | null {
  const password = compileNullableText(spec, key, context)
  return exchange => {
    requireHttps(exchange, context.options, 'request')
    return password(exchange)
  }
}
