import type {JWTPayload, JWTVerifyOptions} from 'jose'
import {decodeProtectedHeader} from 'jose/decode/protected_header'
import * as errors from 'jose/errors'
import {createLocalJWKSet} from 'jose/jwks/local'
import {decodeJwt} from 'jose/jwt/decode'
import {jwtVerify} from 'jose/jwt/verify'
import {HttpError} from '../../base/errors/http-error.js'
import {toText} from '../../base/values/json.js'
import {type Dict, isDict, member} from '../../base/values/value.js'
import {CachedDocument} from './cached-document.js'
import type {ProviderCalls} from './calls.js'
import {BadToken} from './faults.js'
import {admitsTenant, isPattern, issuerOfTenant} from './tenants.js'

/** Public-key algorithms alone: never `none`, nor an HMAC that a public key could be passed off as the key of. */
const algorithms = 'RS256 RS384 RS512 PS256 PS384 PS512 ES256 ES384 ES512 EdDSA Ed25519'.split(' ')
const clockTolerance = 30
const claimNames: Record<string, string> = {iss: 'issuer', aud: 'audience', exp: 'expiry', sub: 'subject'}

export interface Expected {
  /** Each may be a pattern for many tenants. */
  issuers: string[]
  /** Empty for an issuer that has none. */
  tenants: string[]
  audience: string | string[]
  requiredClaims: string[]
}

type KeySet = ReturnType<typeof createLocalJWKSet>

async function verifyWith(keys: KeySet, token: string, options: JWTVerifyOptions): Promise<JWTPayload> {
  try {
    return (await jwtVerify(token, keys, options)).payload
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

/** It is read before the signature is checked, which then covers it. */
function tenantOf(token: string, {issuers, tenants}: Expected): string | undefined {
  if (!tenants.length && !issuers.some(isPattern)) return undefined
  const {tid} = decodeJwt(token)
  if (!admitsTenant(tenants, tid)) throw new BadToken('tenant')
  return tid
}

/**
 * An issuer's keys. jose's createRemoteJWKSet drops stale keys while the provider is down, and then fetches at every
 * use. Its cooldown either refuses a key that has just been rotated in, or lets each unknown key ID cause a fetch.
 */
export class SigningKeys {
  readonly #published: CachedDocument<Dict[]>
  readonly #imported = new WeakMap<Dict[], KeySet>()

  constructor(url: string, calls: ProviderCalls) {
    this.#published = new CachedDocument(async () => {
      const list = member(await calls.read('keys', url), 'keys')
      if (!Array.isArray(list)) throw calls.fault('keys', 'not a key set')
      // The same keys in another order are nothing new.
      return list.filter(isDict).sort((a, b) => toText(a).localeCompare(toText(b)))
    })
  }

  /** The claims of a token. Throws a BadToken, or an HttpError if the keys cannot be had. */
  async verify(token: string, expected: Expected): Promise<Dict> {
    try {
      const tenant = tenantOf(token, expected)
      const issuer = expected.issuers.map(one => issuerOfTenant(one, tenant ?? ''))
      const {audience, requiredClaims} = expected
      const options = {algorithms, issuer, audience, requiredClaims, clockTolerance}
      const check = (keys: Dict[]): Promise<JWTPayload> =>
        verifyWith(this.#keySet(keys, tenant, issuer), token, options)
      const claims = await check(await this.#published.getWithoutDelay()).catch(async error => {
        if (!mayNeedNewKey(error, token)) throw error
        return check(await this.#published.refetch())
      })
      return claims as Dict
    } catch (error) {
      if (error instanceof HttpError || error instanceof BadToken) throw error
      const isClaim = error instanceof errors.JWTClaimValidationFailed || error instanceof errors.JWTExpired
      throw new BadToken(isClaim ? (claimNames[error.claim] ?? 'time') : 'signature')
    }
  }

  #keySet(keys: Dict[], tenant: string | undefined, issuers: string[]): KeySet {
    // Entra marks the keys that may sign for one tenant only.
    if (tenant !== undefined) {
      const serves = ({issuer}: Dict): boolean =>
        typeof issuer !== 'string' || issuers.includes(issuerOfTenant(issuer, tenant))
      if (!keys.every(serves)) return createLocalJWKSet({keys: keys.filter(serves)})
    }
    const set = this.#imported.get(keys) ?? createLocalJWKSet({keys})
    this.#imported.set(keys, set)
    return set
  }
}
