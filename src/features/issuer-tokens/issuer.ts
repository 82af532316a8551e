import {decodeProtectedHeader} from 'jose/decode/protected_header'
import {decodeJwt} from 'jose/jwt/decode'
import type {SessionRows} from '../../auth/sessions/session-rows.js'
import {log} from '../../base/observe/log.js'
import {throttled} from '../../base/observe/throttle.js'
import {type Options, withOptions} from '../../config/options/table.js'
import {CachedDocument} from '../../pipeline/issuers/cached-document.js'
import {ProviderCalls} from '../../pipeline/issuers/calls.js'
import {discover} from '../../pipeline/issuers/discovery.js'
import {BadToken} from '../../pipeline/issuers/faults.js'
import {discoveryOptions} from '../../pipeline/issuers/options.js'
import {SigningKeys} from '../../pipeline/issuers/signing-keys.js'
import {withoutSlash} from '../../pipeline/issuers/urls.js'
import type {CallOut} from '../../pipeline/outgoing/call.js'
import {callerOf} from './caller.js'
import type {IssuerSettings} from './settings.js'
import {isAccessToken} from './token-kind.js'

const mayLogRefusal = throttled('refused tokens', 5)

/** One issuer of access tokens. It is first asked when a token names it. */
class Issuer {
  readonly #settings: IssuerSettings
  readonly #calls: ProviderCalls
  readonly #metadata: CachedDocument<{issuer: string; jwksUrl: string}>
  #keys: {url: string; set: SigningKeys} | undefined

  constructor(settings: IssuerSettings, callOut: CallOut, options: Options) {
    const {name, issuer, tenants, jwksUrl} = settings
    const {'oauth-timeout': timeout, 'oauth-exact-issuer': isExact} = withOptions(discoveryOptions, options)
    this.#settings = settings
    this.#calls = new ProviderCalls(name, callOut, timeout)
    this.#metadata = new CachedDocument(async () => {
      if (jwksUrl !== undefined && !tenants.length) return {issuer, jwksUrl}
      const found = await discover({issuer, tenants, isExact}, this.#calls)
      return {issuer: found.issuer, jwksUrl: jwksUrl ?? found.endpoint('jwks_uri')}
    })
  }

  /** Told without a call, so that an issuer which is down fails only its own tokens. */
  mayBe(named: string): boolean {
    const {issuer, tenants} = this.#settings
    return (
      withoutSlash(named) === withoutSlash(issuer) ||
      (tenants.length > 0 && named.startsWith(`${new URL(issuer).origin}/`))
    )
  }

  async identify(token: string): Promise<SessionRows> {
    const {audience, tenants, clientId} = this.#settings
    const {issuer, jwksUrl} = await this.#metadata.getWithoutDelay()
    if (this.#keys?.url !== jwksUrl) this.#keys = {url: jwksUrl, set: new SigningKeys(jwksUrl, this.#calls)}
    const expected = {issuers: [issuer], tenants, audience, requiredClaims: ['sub', 'exp']}
    const claims = await this.#keys.set.verify(token, expected)
    if (!isAccessToken(decodeProtectedHeader(token).typ, claims, clientId)) throw new BadToken('type')
    return callerOf(claims, this.#settings)
  }
}

function namedIssuer(token: string): string | undefined {
  try {
    const {iss} = decodeJwt(token)
    return typeof iss === 'string' ? iss : ''
  } catch {
    return undefined
  }
}

/** Undefined for a token that is refused. It throws if that cannot be told, because the issuer is down. */
export type Identify = (token: string) => Promise<SessionRows | undefined>

export function createIdentify(settings: IssuerSettings[], callOut: CallOut, options: Options): Identify {
  const issuers = settings.map(one => new Issuer(one, callOut, options))
  return async token => {
    const named = namedIssuer(token)
    let wrong = named === undefined ? 'form' : 'issuer'
    // One issuer may have several names, each for an audience.
    for (const issuer of issuers.filter(one => named && one.mayBe(named))) {
      try {
        return await issuer.identify(token)
      } catch (error) {
        if (!(error instanceof BadToken)) throw error
        wrong = error.message
      }
    }
    if (mayLogRefusal()) log.info('token refused', {wrong})
    return undefined
  }
}
