import {member, type Value} from '../../base/values/value.js'
import type {ProviderCalls} from '../../pipeline/issuers/calls.js'
import {SigningKeys} from '../../pipeline/issuers/signing-keys.js'
import {isPattern} from '../../pipeline/issuers/tenants.js'
import {verifyIdToken} from './id-token.js'
import {type Endpoints, refusal, unverifiedEmail} from './provider.js'
import type {ProviderSettings} from './settings.js'
import {type SecretPlace, TokenEndpoint} from './token-endpoint.js'

/** What is known of an OpenID Connect provider, by discovery or beforehand. */
export interface Metadata {
  issuers: string[]
  alwaysSendsIssuer: boolean
  authUrl: string
  tokenUrl: string
  profileUrl: string | undefined
  jwksUrl: string
  secretPlace: SecretPlace
  usualScope?: string
  postsForm?: boolean
}

/** Entra says in `xms_edov` whether the tenant owns the address's domain, and has several spellings of yes. */
function saysVerified(source: Value): boolean | undefined {
  const [standard = null, entra = null] = [member(source, 'email_verified'), member(source, 'xms_edov')]
  if (standard !== null) return standard === true || standard === 'true'
  return entra === null ? undefined : typeof entra !== 'object' && /^(true|1)$/i.test(String(entra))
}

/** A verified flag counts only for the address that stands beside it. */
function verifiedEmail(sources: Value[], trust: boolean | 'always'): Value | undefined {
  const email = sources.map(source => member(source, 'email')).find(Boolean)
  if (email === undefined || trust === 'always') return email
  const flags = sources.filter(source => member(source, 'email') === email).flatMap(one => saysVerified(one) ?? [])
  if (!(flags.length ? flags.every(Boolean) : trust)) throw unverifiedEmail()
  return email
}

/** Entra's picture is a call to Microsoft Graph, which a browser cannot make without the access token. */
const needsToken = (picture: Value | undefined): boolean =>
  typeof picture === 'string' && /^https:\/\/graph\.microsoft\.|\/(\$|%24)value$/.test(picture)

export function openIdEndpoints(metadata: Metadata, settings: ProviderSettings, calls: ProviderCalls): Endpoints {
  const {issuers, alwaysSendsIssuer, authUrl, profileUrl, postsForm} = metadata
  const {tenants = [], 'client-id': clientId, scope = metadata.usualScope ?? 'openid email profile'} = settings
  const keys = new SigningKeys(metadata.jwksUrl, calls)
  const tokens = new TokenEndpoint(metadata.tokenUrl, settings, calls, metadata.secretPlace)

  return {
    authUrl,
    // Without this scope there would be no ID token.
    scope: scope.split(' ').includes('openid') ? scope : `openid ${scope}`,
    usesPkce: true,
    usesNonce: true,
    postsForm,
    issuers,
    alwaysSendsIssuer,
    async identify(code, {redirectUri, verifier, nonce}) {
      const {accessToken, idToken} = await tokens.exchange({code, redirectUri, verifier})
      if (typeof idToken !== 'string') throw refusal('id-token', 'The provider sent no ID token')
      const claims = await verifyIdToken(idToken, keys, {issuers, tenants, clientId, nonce})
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
        avatar: issuers.some(isPattern) || needsToken(claim('picture')) ? undefined : claim('picture'),
      }
    },
  }
}
