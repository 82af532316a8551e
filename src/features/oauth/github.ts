import {member, type Value} from '../../base/values/value.js'
import type {ProviderCalls} from '../../pipeline/issuers/calls.js'
import {type Provider, unverifiedEmail} from './provider.js'
import type {ProviderSettings} from './settings.js'
import {TokenEndpoint} from './token-endpoint.js'

const maxEmailPages = 10

export function github(settings: ProviderSettings, calls: ProviderCalls): Provider {
  const authUrl = settings['auth-url'] ?? 'https://github.com/login/oauth/authorize'
  const tokenUrl = settings['token-url'] ?? 'https://github.com/login/oauth/access_token'
  const profileUrl = settings['profile-url'] ?? 'https://api.github.com/user'
  // Beside the profile, so that the token of an Enterprise server never goes to github.com.
  const emailsUrl = settings['emails-url'] ?? profileUrl.replace(/\/?(\?.*)?$/, '/emails')
  const tokens = new TokenEndpoint(tokenUrl, settings, calls)

  async function primaryEntry(accessToken: string): Promise<Value | undefined> {
    let url = new URL(emailsUrl)
    url.searchParams.set('per_page', '100')
    for (let page = 0; page < maxEmailPages; page++) {
      const answer = await calls.call('emails', url, {headers: {Authorization: `Bearer ${accessToken}`}})
      // The user has not granted the scope.
      if (answer.status === 404) return undefined
      const emails = calls.contentOf('emails', answer)
      if (!Array.isArray(emails)) throw calls.fault('emails', 'not a list')
      const primary = emails.find(entry => member(entry, 'primary') === true)
      const next = /<([^>]*)>; *rel="next"/.exec(String(answer.headers.link))?.[1]
      if (primary || next === undefined) return primary
      if (!URL.canParse(next, url.href) || new URL(next, url).origin !== url.origin)
        throw calls.fault('emails', 'the next page is on another origin')
      url = new URL(next, url)
    }
    throw calls.fault('emails', `no primary address in ${maxEmailPages} pages`)
  }

  async function privateEmail(accessToken: string): Promise<Value | undefined> {
    const primary = await primaryEntry(accessToken)
    if (primary && member(primary, 'verified') !== true) throw unverifiedEmail()
    return member(primary, 'email')
  }

  return () => ({
    authUrl,
    scope: settings.scope ?? 'user:email',
    usesPkce: true,
    usesNonce: false,
    issuers: ['https://github.com/login/oauth', authUrl.replace(/\/authorize(\?.*)?$/, '')],
    alwaysSendsIssuer: false,
    async identify(code, {redirectUri, verifier}) {
      const {accessToken} = await tokens.exchange({code, redirectUri, verifier})
      const user = await calls.read('profile', profileUrl, accessToken)
      return {
        id: member(user, 'id'),
        email: member(user, 'email') || (await privateEmail(accessToken)),
        name: member(user, 'name') || member(user, 'login'),
        avatar: member(user, 'avatar_url'),
      }
    },
  })
}
