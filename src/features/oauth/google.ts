import type {ProviderCalls} from '../../pipeline/issuers/calls.js'
import {openIdEndpoints} from './openid.js'
import type {Provider} from './provider.js'
import type {ProviderSettings} from './settings.js'

export function google(settings: ProviderSettings, calls: ProviderCalls): Provider {
  const metadata = {
    issuers: ['https://accounts.google.com', 'accounts.google.com'],
    alwaysSendsIssuer: false,
    authUrl: settings['auth-url'] ?? 'https://accounts.google.com/o/oauth2/v2/auth',
    tokenUrl: settings['token-url'] ?? 'https://oauth2.googleapis.com/token',
    profileUrl: settings['profile-url'] ?? 'https://openidconnect.googleapis.com/v1/userinfo',
    jwksUrl: settings['jwks-url'] ?? 'https://www.googleapis.com/oauth2/v3/certs',
    secretPlace: 'form' as const,
  }
  const endpoints = openIdEndpoints(metadata, settings, calls)
  return () => endpoints
}
