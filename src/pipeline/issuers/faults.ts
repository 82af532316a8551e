import {HttpError} from '../../base/errors/http-error.js'
import type {Value} from '../../base/values/value.js'

/** No fault of the user's. `detail` is logged, so it quotes no token. */
export function providerFault(detail: string): HttpError {
  return new HttpError('provider-failed', 'The login provider is down, or gave an answer that cannot be used', {detail})
}

/** Error codes are short words. Anything else is someone's free text, and is not repeated. */
export function errorCode(value: Value | undefined): string {
  return typeof value === 'string' && /^[a-z_]{1,48}$/.test(value) ? value : 'unknown'
}

/** Its message is the part of a token that is wrong, such as "audience". */
export class BadToken extends Error {}
