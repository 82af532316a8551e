import {isDeepStrictEqual} from 'node:util'
import {messageOf} from '../../base/errors/http-error.js'
import {toText} from '../../base/values/json.js'
import {member} from '../../base/values/value.js'
import {CachedDocument} from './cached-document.js'
import type {ProviderCalls} from './calls.js'
import {type Metadata, openIdEndpoints} from './openid.js'
import {isLoopback, readProviderUrl} from './options.js'
import type {Endpoints, Provider} from './provider.js'
import type {ProviderSettings} from './settings.js'

const withoutSlash = (url: string): string => url.replace(/\/$/, '')

// oauth4webapi and openid-client refuse an issuer whose path differs by a trailing slash. They would replace only the
// fetch and that comparison, and need a longer adapter to `fetch` to keep the bounds on size and time.
async function discover(issuer: string, settings: ProviderSettings, calls: ProviderCalls): Promise<Metadata> {
  const document = await calls.read('discovery', `${withoutSlash(issuer)}/.well-known/openid-configuration`)
  const named = member(document, 'issuer')
  // OpenID Connect Discovery, section 4.3.
  if (typeof named !== 'string' || withoutSlash(named) !== withoutSlash(issuer))
    throw calls.fault('discovery', `it names another issuer, ${toText(named ?? null)}`)

  function endpoint(key: string): string {
    try {
      const url = readProviderUrl(toText(member(document, key) ?? ''))
      if (isLoopback(url) && !isLoopback(new URL(issuer))) throw new Error('must not be on loopback')
      return url.href
    } catch (error) {
      throw calls.fault('discovery', `${key} ${messageOf(error)}`)
    }
  }

  const methods = member(document, 'token_endpoint_auth_methods_supported')
  const hasProfile = Boolean(member(document, 'userinfo_endpoint'))
  return {
    issuers: [named],
    alwaysSendsIssuer: member(document, 'authorization_response_iss_parameter_supported') === true,
    authUrl: settings['auth-url'] ?? endpoint('authorization_endpoint'),
    tokenUrl: settings['token-url'] ?? endpoint('token_endpoint'),
    profileUrl: settings['profile-url'] ?? (hasProfile ? endpoint('userinfo_endpoint') : undefined),
    jwksUrl: settings['jwks-url'] ?? endpoint('jwks_uri'),
    basic: !Array.isArray(methods) || methods.includes('client_secret_basic'),
  }
}

/** Any OpenID Connect issuer. It is first asked at a login, so the gateway starts while it is down. */
export function discovered(issuer: string, settings: ProviderSettings, calls: ProviderCalls): Provider {
  const cached = new CachedDocument(() => discover(issuer, settings, calls))
  let current: {metadata: Metadata; endpoints: Endpoints} | undefined

  return async () => {
    const metadata = await cached.get()
    // The endpoints hold the issuer's keys, which last as long as nothing changes.
    if (!current || !isDeepStrictEqual(current.metadata, metadata))
      current = {metadata, endpoints: openIdEndpoints(metadata, settings, calls)}
    return current.endpoints
  }
}
