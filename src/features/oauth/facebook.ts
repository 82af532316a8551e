import {createHmac} from 'node:crypto'
import {member} from '../../base/values/value.js'
import type {ProviderCalls} from '../../pipeline/issuers/calls.js'
import type {Provider} from './provider.js'
import type {ProviderSettings} from './settings.js'
import {TokenEndpoint} from './token-endpoint.js'

/** Facebook serves a version that has expired with its oldest live one. */
const version = 'v26.0'

export function facebook(settings: ProviderSettings, calls: ProviderCalls): Provider {
  const tokenUrl = settings['token-url'] ?? `https://graph.facebook.com/${version}/oauth/access_token`
  const tokens = new TokenEndpoint(tokenUrl, settings, calls)

  function profileUrl(accessToken: string): URL {
    const url = new URL(settings['profile-url'] ?? 'https://graph.facebook.com/me')
    if (!url.searchParams.has('fields')) url.searchParams.set('fields', 'id,name,email,picture')
    url.searchParams.set(
      'appsecret_proof',
      createHmac('sha256', settings['client-secret']).update(accessToken).digest('hex'),
    )
    return url
  }

  return () => ({
    authUrl: settings['auth-url'] ?? `https://www.facebook.com/${version}/dialog/oauth`,
    scope: settings.scope ?? 'email public_profile',
    usesPkce: false,
    usesNonce: false,
    issuers: undefined,
    alwaysSendsIssuer: false,
    async identify(code, {redirectUri}) {
      const {accessToken} = await tokens.exchange({code, redirectUri})
      const user = await calls.read('profile', profileUrl(accessToken), accessToken)
      return {
        id: member(user, 'id'),
        // Facebook has no verified flag, so the address that it gives has to be believed.
        email: member(user, 'email'),
        name: member(user, 'name'),
        avatar: member(member(member(user, 'picture'), 'data'), 'url'),
      }
    },
  })
}
