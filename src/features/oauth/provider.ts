import {HttpError} from '../../base/errors/http-error.js'
import type {Value} from '../../base/values/value.js'

/** What one login is known by at its provider. */
export interface Challenge {
  redirectUri: string
  /** For PKCE (RFC 7636). */
  verifier: string
  nonce: string
}

/** A person, in the provider's own values. `email` is one that it has verified. */
export type Profile = Record<'id' | 'email' | 'name' | 'avatar', Value | undefined>

export interface Endpoints {
  authUrl: string
  scope: string
  usesPkce: boolean
  usesNonce: boolean
  /** What the `iss` of a callback may be (RFC 9207). Undefined if the provider is not known to send one. */
  issuers: string[] | undefined
  alwaysSendsIssuer: boolean
  /** Exchanges the code, and reads the profile. */
  identify(code: string, challenge: Challenge): Promise<Profile>
}

/** A function, since an issuer's endpoints have to be discovered. */
export type Provider = () => Endpoints | Promise<Endpoints>

/** A 401. `reason` is fixed text, for the audit line and for clients. */
export function refusal(reason: string, message: string, detail?: string): HttpError {
  return new HttpError(401, message, {fields: {reason}, detail})
}

/** No fault of the user's. `detail` is logged, so it quotes no token. */
export function providerFault(detail: string): HttpError {
  return new HttpError(502, 'The login provider is down, or gave an answer that cannot be used', {detail})
}

export const unverifiedEmail = (): HttpError => refusal('email-unverified', 'The provider has not verified your email')

/** Error codes are short words. Anything else is someone's free text, and is not repeated. */
export function errorCode(value: Value | undefined): string {
  return typeof value === 'string' && /^[a-z_]{1,48}$/.test(value) ? value : 'unknown'
}
