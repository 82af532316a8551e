import {createHash} from 'node:crypto'
import type {ProviderCalls} from '../../pipeline/issuers/calls.js'
import {discovered} from './discovery.js'
import {facebook} from './facebook.js'
import {github} from './github.js'
import {google} from './google.js'
import type {BuiltInProvider} from './options.js'
import type {Challenge, Endpoints, Provider} from './provider.js'
import type {ProviderSettings} from './settings.js'

const builtIn = {google, github, facebook} satisfies Record<BuiltInProvider, unknown>

export function createProvider(settings: ProviderSettings, calls: ProviderCalls, isExact: boolean): Provider {
  const {issuer, tenants = []} = settings
  if (issuer !== undefined) return discovered({issuer, tenants, isExact}, settings, calls)
  return builtIn[settings.name as BuiltInProvider](settings, calls)
}

/** RFC 6749 section 4.1.1. A query that the endpoint already has is kept. */
export function authorizationUrl(endpoints: Endpoints, clientId: string, challenge: Challenge, state: string): string {
  const url = new URL(endpoints.authUrl)
  const parameters = {
    response_type: 'code',
    client_id: clientId,
    redirect_uri: challenge.redirectUri,
    scope: endpoints.scope,
    state,
    ...(endpoints.postsForm && {response_mode: 'form_post'}),
    ...(endpoints.usesNonce && {nonce: challenge.nonce}),
    ...(endpoints.usesPkce && {
      code_challenge: createHash('sha256').update(challenge.verifier).digest('base64url'),
      code_challenge_method: 'S256',
    }),
  }
  for (const [name, value] of Object.entries(parameters)) url.searchParams.set(name, value)
  return url.href
}
