import type {HttpError} from '../../base/errors/http-error.js'
import type {Dict} from '../../base/values/value.js'
import {BadToken} from '../../pipeline/issuers/faults.js'
import type {Expected, SigningKeys} from '../../pipeline/issuers/signing-keys.js'
import {refusal} from './provider.js'

const invalid = (part: string): HttpError => refusal('id-token', `The provider's ID token has a bad ${part}`)

/** The claims of an ID token, checked as in OpenID Connect Core, section 3.1.3.7. */
export async function verifyIdToken(
  token: string,
  keys: SigningKeys,
  {clientId, nonce, ...source}: Pick<Expected, 'issuers' | 'tenants'> & {clientId: string; nonce: string},
): Promise<Dict> {
  const expected = {...source, audience: clientId, requiredClaims: ['sub', 'exp', 'iat']}
  const claims = await keys.verify(token, expected).catch(error => {
    throw error instanceof BadToken ? invalid(error.message) : error
  })
  const audiences = Array.isArray(claims.aud) ? claims.aud : [claims.aud]
  const hasOtherAudiences = audiences.some(audience => audience !== clientId)
  if ((hasOtherAudiences || claims.azp !== undefined) && claims.azp !== clientId) throw invalid('audience')
  if (claims.nonce !== nonce) throw invalid('nonce')
  if (typeof claims.sub !== 'string') throw invalid('subject')
  return claims
}
