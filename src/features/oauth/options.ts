import {parseAddress} from '../../config/addresses.js'
import {choice, duration, flag, type Option, optionalText, secret, words} from '../../config/options/kinds.js'
import type {OptionFamily} from '../../config/vocabulary.js'

export const builtInProviders = ['google', 'github', 'facebook'] as const
export type BuiltInProvider = (typeof builtInProviders)[number]

function readWebUrl(text: string): URL {
  const url = /^https?:\/\//i.test(text) && URL.canParse(text) ? new URL(text) : undefined
  if (!url || url.username || url.password || text.includes('#'))
    throw new Error('must be an http or https URL, with no password or fragment')
  return url
}

export function isLoopback({hostname}: URL): boolean {
  return hostname === 'localhost' || parseAddress(hostname.replace(/^\[|\]$/g, ''))?.range() === 'loopback'
}

/** Secrets and tokens are sent there, so they must not cross a network as plain text. */
export function readProviderUrl(text: string): URL {
  const url = readWebUrl(text)
  if (url.protocol !== 'https:' && !isLoopback(url)) throw new Error('must be HTTPS, or HTTP on loopback')
  return url
}

function readOrigin(text: string): string {
  const {origin, href} = readWebUrl(text)
  if (href !== `${origin}/` || text.includes('*')) throw new Error('must list origins, such as https://app.example.com')
  return origin
}

/** A URL, as it was written. A base has paths added to it, so it takes no query. */
function urlOption(help: string, check: (text: string) => URL, isBase = false): Option<string | undefined> {
  const option = optionalText(help)
  function read(raw: unknown): string | undefined {
    const text = option.read(raw)
    if (text === undefined) return undefined
    check(text)
    if (isBase && text.includes('?')) throw new Error('must have no query')
    return text
  }
  return {...option, types: ['string'], read}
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
  'jwks-url': urlOption('In place of the URL of its signing keys', readProviderUrl),
  'emails-url': urlOption("In place of the URL of the user's emails", readProviderUrl),
  issuer: urlOption('The OpenID Connect issuer, whose endpoints are found by discovery', readProviderUrl, true),
  'trust-email': flag('Take an email as verified where the issuer does not say whether it is', false),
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
const issuerKeys: ProviderKey[] = [...commonKeys, 'jwks-url', 'issuer', 'trust-email']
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
  'oauth-timeout': duration('How long one call to a provider may take', '10s'),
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
