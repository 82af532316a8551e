import type {JSONWebKeySet, JWTPayload, JWTVerifyOptions} from 'jose'
import {decodeProtectedHeader} from 'jose/decode/protected_header'
import * as errors from 'jose/errors'
import {createLocalJWKSet} from 'jose/jwks/local'
import {jwtVerify} from 'jose/jwt/verify'
import {HttpError} from '../../base/errors/http-error.js'
import type {Dict} from '../../base/values/value.js'
import type {CachedDocument} from './cached-document.js'
import {refusal} from './provider.js'

/** Public-key algorithms alone: never `none`, nor an HMAC that a public key could be passed off as the key of. */
const algorithms = 'RS256 RS384 RS512 PS256 PS384 PS512 ES256 ES384 ES512 EdDSA Ed25519'.split(' ')
const clockToleranceSeconds = 30
const claimNames: Record<string, string> = {iss: 'issuer', aud: 'audience', exp: 'expiry', sub: 'subject'}

export interface Expected {
  issuers: string[]
  clientId: string
  nonce: string
}

const invalid = (part: string): HttpError => refusal('id-token', `The provider's ID token has a bad ${part}`)

async function verifyWith(keys: JSONWebKeySet, token: string, options: JWTVerifyOptions): Promise<JWTPayload> {
  try {
    return (await jwtVerify(token, createLocalJWKSet(keys), options)).payload
  } catch (error) {
    if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error
    for await (const key of error) {
      try {
        return (await jwtVerify(token, key, options)).payload
      } catch (failure) {
        if (!(failure instanceof errors.JWSSignatureVerificationFailed)) throw failure
      }
    }
    throw new errors.JWSSignatureVerificationFailed()
  }
}

function mayNeedNewKey(error: unknown, token: string): boolean {
  if (error instanceof errors.JWKSNoMatchingKey) return true
  return error instanceof errors.JWSSignatureVerificationFailed && decodeProtectedHeader(token).kid === undefined
}

async function verify(
  token: string,
  keys: CachedDocument<JSONWebKeySet>,
  options: JWTVerifyOptions,
): Promise<JWTPayload> {
  try {
    return await verifyWith(await keys.get(), token, options).catch(async error => {
      if (!mayNeedNewKey(error, token)) throw error
      return verifyWith(await keys.refetch(), token, options)
    })
  } catch (error) {
    if (error instanceof HttpError) throw error
    const isClaim = error instanceof errors.JWTClaimValidationFailed || error instanceof errors.JWTExpired
    throw invalid(isClaim ? (claimNames[error.claim] ?? 'time') : 'signature')
  }
}

/** The claims of an ID token, checked as in OpenID Connect Core, section 3.1.3.7. */
export async function verifyIdToken(
  token: string,
  keys: CachedDocument<JSONWebKeySet>,
  expected: Expected,
): Promise<Dict> {
  const {issuers, clientId, nonce} = expected
  const claims = await verify(token, keys, {
    algorithms,
    issuer: issuers,
    audience: clientId,
    requiredClaims: ['sub', 'exp', 'iat'],
    clockTolerance: clockToleranceSeconds,
  })
  const hasOtherAudiences = [claims.aud].flat().some(audience => audience !== clientId)
  if ((hasOtherAudiences || claims.azp !== undefined) && claims.azp !== clientId) throw invalid('audience')
  if (claims.nonce !== nonce) throw invalid('nonce')
  if (typeof claims.sub !== 'string') throw invalid('subject')
  return claims as Dict
}
