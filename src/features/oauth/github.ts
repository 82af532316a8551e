import {member, type Value} from '../../base/values/value.js'
import type {ProviderCalls} from './calls.js'
import {type Provider, unverifiedEmail} from './provider.js'
import type {ProviderSettings} from './settings.js'

export function github(settings: ProviderSettings, calls: ProviderCalls): Provider {
  const authUrl = settings['auth-url'] ?? 'https://github.com/login/oauth/authorize'
  const tokenUrl = settings['token-url'] ?? 'https://github.com/login/oauth/access_token'
  const profileUrl = settings['profile-url'] ?? 'https://api.github.com/user'
  // Beside the profile, so that the token of an Enterprise server never goes to github.com.
  const emailsUrl = settings['emails-url'] ?? profileUrl.replace(/\/?(\?.*)?$/, '/emails')

  async function privateEmail(accessToken: string): Promise<Value | undefined> {
    const emails = await calls.read('emails', emailsUrl, accessToken, [])
    if (!Array.isArray(emails)) throw calls.fault('emails', 'not a list')
    const primary = emails.find(entry => member(entry, 'primary') === true)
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
      const {accessToken} = await calls.exchangeCode(tokenUrl, {code, redirectUri, verifier})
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
