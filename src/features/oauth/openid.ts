import type {JSONWebKeySet} from 'jose'
import {isDict, member, type Value} from '../../base/values/value.js'
import {CachedDocument} from './cached-document.js'
import type {ProviderCalls} from './calls.js'
import {verifyIdToken} from './id-token.js'
import {type Endpoints, refusal, unverifiedEmail} from './provider.js'
import type {ProviderSettings} from './settings.js'

/** What is known of an OpenID Connect provider, by discovery or beforehand. */
export interface Metadata {
  issuers: string[]
  alwaysSendsIssuer: boolean
  authUrl: string
  tokenUrl: string
  profileUrl: string | undefined
  jwksUrl: string
  basic: boolean
}

/** A verified flag counts only for the address that stands beside it. */
function verifiedEmail(sources: Value[], isTrusted: boolean): Value | undefined {
  const email = sources.map(source => member(source, 'email')).find(Boolean)
  if (email === undefined) return undefined
  const flags = sources
    .filter(source => member(source, 'email') === email)
    .flatMap(source => member(source, 'email_verified') ?? [])
  if (!(flags.length ? flags.every(flag => flag === true || flag === 'true') : isTrusted)) throw unverifiedEmail()
  return email
}

export function openIdEndpoints(metadata: Metadata, settings: ProviderSettings, calls: ProviderCalls): Endpoints {
  const {issuers, alwaysSendsIssuer, authUrl, tokenUrl, profileUrl, jwksUrl, basic} = metadata
  const scope = settings.scope ?? 'openid email profile'
  // jose's createRemoteJWKSet drops stale keys while the provider is down, and then fetches at every login. Its cooldown
  // either refuses a key that has just been rotated in, or lets each unknown key ID cause a fetch.
  const keys = new CachedDocument<JSONWebKeySet>(async () => {
    const list = member(await calls.read('keys', jwksUrl), 'keys')
    if (!Array.isArray(list)) throw calls.fault('keys', 'not a key set')
    return {keys: list.filter(isDict)}
  })

  return {
    authUrl,
    // Without this scope there would be no ID token.
    scope: scope.split(' ').includes('openid') ? scope : `openid ${scope}`,
    usesPkce: true,
    usesNonce: true,
    issuers,
    alwaysSendsIssuer,
    async identify(code, {redirectUri, verifier, nonce}) {
      const {accessToken, idToken} = await calls.exchangeCode(tokenUrl, {code, redirectUri, verifier, basic})
      if (typeof idToken !== 'string') throw refusal('id-token', 'The provider sent no ID token')
      const claims = await verifyIdToken(idToken, keys, {issuers, clientId: settings['client-id'], nonce})
      const profile = profileUrl === undefined ? claims : await calls.read('profile', profileUrl, accessToken)
      if (!member(profile, 'sub')) throw calls.fault('profile', 'no subject')
      // OpenID Connect Core, section 5.3.2.
      if (member(profile, 'sub') !== claims.sub)
        throw refusal('id-token', "The provider's profile and ID token are of different people")
      const claim = (name: string): Value | undefined => member(profile, name) || member(claims, name)
      return {
        id: claims.sub,
        email: verifiedEmail([profile, claims], settings['trust-email'] ?? false),
        name: claim('name') || claim('preferred_username'),
        avatar: claim('picture'),
      }
    },
  }
}
