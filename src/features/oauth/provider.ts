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
  /** The callback is a POST. */
  postsForm?: boolean
  /** What the `iss` of a callback may be (RFC 9207). Undefined if the provider is not known to send one. */
  issuers: string[] | undefined
  alwaysSendsIssuer: boolean
  /** Exchanges the code, and reads the profile. */
  identify(code: string, challenge: Challenge): Promise<Profile>
}

/** A function, since an issuer's endpoints have to be discovered. */
export type Provider = () => Endpoints | Promise<Endpoints>

/** Why the gateway or a provider refuses a callback. */
const refusalReasons = [
  'denied',
  'provider-error',
  'issuer',
  'code-missing',
  'code-refused',
  'id-token',
  'email-missing',
  'email-unusable',
  'email-unverified',
  'state-invalid',
  'state-foreign',
  'state-expired',
  'state-used',
] as const
type RefusalReason = (typeof refusalReasons)[number]

export function refusal(reason: RefusalReason, message: string, detail?: string): HttpError {
  return new HttpError(reason, message, {detail})
}

/** Undefined for any other error, such as one of the login's SQL. */
export function refusalReasonOf(error: unknown): RefusalReason | undefined {
  return refusalReasons.find(reason => error instanceof HttpError && error.reason === reason)
}

export const unverifiedEmail = (): HttpError => refusal('email-unverified', 'The provider has not verified your email')
