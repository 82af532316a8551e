import {isDeepStrictEqual} from 'node:util'
import {member, type Value} from '../../base/values/value.js'
import {CachedDocument} from '../../pipeline/issuers/cached-document.js'
import type {ProviderCalls} from '../../pipeline/issuers/calls.js'
import {discover, type Sought} from '../../pipeline/issuers/discovery.js'
import {type Metadata, openIdEndpoints} from './openid.js'
import type {Endpoints, Provider} from './provider.js'
import type {ProviderSettings} from './settings.js'
import type {SecretPlace} from './token-endpoint.js'

const offersOnly = (list: Value | undefined, offered: string, usual: string): boolean =>
  Array.isArray(list) && list.includes(offered) && !list.includes(usual)

function secretPlace(listed: Value | undefined, settings: ProviderSettings): SecretPlace {
  const chosen = settings['token-auth-method'] ?? 'auto'
  if (chosen !== 'auto') return chosen === 'client_secret_basic' ? 'basic' : 'form'
  if (!Array.isArray(listed)) return settings.signingKey ? 'form' : 'unknown'
  return listed.includes('client_secret_basic') ? 'basic' : 'form'
}

async function readMetadata(sought: Sought, settings: ProviderSettings, calls: ProviderCalls): Promise<Metadata> {
  const {issuer, document, endpoint} = await discover(sought, calls)
  const hasProfile = Boolean(member(document, 'userinfo_endpoint'))
  // Apple has the scope `name` in place of `profile`, and gives a name or an email only to a form post.
  const isApple =
    settings.signingKey !== undefined || offersOnly(member(document, 'scopes_supported'), 'name', 'profile')
  const needsPost = isApple || offersOnly(member(document, 'response_modes_supported'), 'form_post', 'query')
  const mode = settings['response-mode'] ?? 'auto'
  return {
    issuers: [issuer],
    alwaysSendsIssuer: member(document, 'authorization_response_iss_parameter_supported') === true,
    authUrl: settings['auth-url'] ?? endpoint('authorization_endpoint'),
    tokenUrl: settings['token-url'] ?? endpoint('token_endpoint'),
    profileUrl: settings['profile-url'] ?? (hasProfile ? endpoint('userinfo_endpoint') : undefined),
    jwksUrl: settings['jwks-url'] ?? endpoint('jwks_uri'),
    secretPlace: secretPlace(member(document, 'token_endpoint_auth_methods_supported'), settings),
    usualScope: isApple ? 'openid email name' : undefined,
    postsForm: mode === 'auto' ? needsPost : mode === 'form_post',
  }
}

/** Any OpenID Connect issuer. It is first asked at a login, so the gateway starts while it is down. */
export function discovered(sought: Sought, settings: ProviderSettings, calls: ProviderCalls): Provider {
  const cached = new CachedDocument(() => readMetadata(sought, settings, calls))
  let current: {metadata: Metadata; endpoints: Endpoints} | undefined

  return async () => {
    const metadata = await cached.get()
    // The endpoints hold the issuer's keys, which last as long as nothing changes.
    if (!current || !isDeepStrictEqual(current.metadata, metadata))
      current = {metadata, endpoints: openIdEndpoints(metadata, settings, calls)}
    return current.endpoints
  }
}
