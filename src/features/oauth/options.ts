import {choice, flag, type Option, optionalText, secret, words} from '../../config/options/kinds.js'
import type {OptionFamily} from '../../config/vocabulary.js'
import {discoveryOptions, issuerOptions, urlOption} from '../../pipeline/issuers/options.js'
import {readProviderUrl, readWebUrl} from '../../pipeline/issuers/urls.js'

export const builtInProviders = ['google', 'github', 'facebook'] as const
export type BuiltInProvider = (typeof builtInProviders)[number]

function readOrigin(text: string): string {
  const {origin, href} = readWebUrl(text)
  if (href !== `${origin}/` || text.includes('*')) throw new Error('must list origins, such as https://app.example.com')
  return origin
}

const trustFlag = flag('Take an email as verified where the issuer does not say, or always', false)
const trustEmail: Option<boolean | 'always'> = {
  ...trustFlag,
  types: ['boolean', 'string'],
  read(raw) {
    try {
      return raw === 'always' ? raw : trustFlag.read(raw)
    } catch {
      throw new Error('must be true, false or always')
    }
  },
}

/** What follows `<name>-` in the options of a provider. */
export const providerOptions = {
  'client-id': optionalText('The client ID that the provider gave you'),
  'client-secret': secret('The client secret that the provider gave you'),
  'redirect-base': urlOption('The public URL of the gateway, to which the login path is added', readWebUrl, true),
  scope: optionalText('The scopes to ask for, in place of the usual ones'),
  'auth-url': urlOption("In place of the provider's login page", readProviderUrl),
  'token-url': urlOption('In place of its token endpoint', readProviderUrl),
  'profile-url': urlOption('In place of its profile endpoint', readProviderUrl),
  'emails-url': urlOption("In place of the URL of the user's emails", readProviderUrl),
  ...issuerOptions,
  'trust-email': trustEmail,
  'token-auth-method': choice(
    'Where the client secret is sent',
    ['auto', 'client_secret_basic', 'client_secret_post'],
    'auto',
  ),
  'response-mode': choice('How the issuer returns the code', ['auto', 'query', 'form_post'], 'auto'),
  'team-id': optionalText('The team that a private key in the client secret belongs to'),
  'key-id': optionalText('The ID of that key'),
}

export type ProviderKey = keyof typeof providerOptions

const commonKeys = [
  'client-id',
  'client-secret',
  'redirect-base',
  'scope',
  'auth-url',
  'token-url',
  'profile-url',
] as const
const issuerKeys: ProviderKey[] = [
  ...commonKeys,
  'jwks-url',
  'issuer',
  'trust-email',
  'tenants',
  'token-auth-method',
  'response-mode',
  'team-id',
  'key-id',
]
const builtInKeys: Record<BuiltInProvider, ProviderKey[]> = {
  google: [...commonKeys, 'jwks-url'],
  github: [...commonKeys, 'emails-url'],
  facebook: [...commonKeys],
}

const builtInOptions: object = Object.fromEntries(
  builtInProviders.flatMap(name => builtInKeys[name].map(key => [`${name}-${key}`, providerOptions[key]])),
)

export const oauthOptions = {
  ...builtInOptions,
  'oauth-redirect': choice(
    "Where a provider returns to: the gateway, or the client's page that redirect_uri names",
    ['gateway', 'client'],
    'gateway',
  ),
  'oauth-landing-origins': words("Origins that redirect_uri may name, beside the redirect base's", '', readOrigin),
  'oauth-confirm-start': flag('Ask the user before a login through a provider that another site began', false),
  ...discoveryOptions,
}

/** The providers that these raw options speak of, with the keys of each. A lone `jwt-issuer` is the user's own option. */
export function providerKeys(raw: Record<string, unknown>): Map<string, ProviderKey[]> {
  const found = new Map<string, ProviderKey[]>(Object.entries(builtInKeys))
  for (const option of Object.keys(raw)) {
    const [, name, key] = /^(?!x-)(.+)-(issuer|redirect-base)$/.exec(option) ?? []
    if (name === undefined) continue
    const has = (other: ProviderKey): boolean => Object.hasOwn(raw, `${name}-${other}`)
    const isIssuer = key === 'issuer' ? Boolean(raw[option]) || !found.has(name) : !found.has(name)
    if (isIssuer && (has('client-id') || has('client-secret'))) found.set(name, issuerKeys)
  }
  return found
}

export const providerOptionFamily: OptionFamily = {
  names: raw => [...providerKeys(raw)].flatMap(([name, keys]) => keys.map(key => `${name}-${key}`)),
  bySuffix: {'-client-id': providerOptions['client-id'], '-client-secret': providerOptions['client-secret']},
}
