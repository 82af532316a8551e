/** The options that logins through an issuer share with its access tokens. */

import {duration, flag, type Option, optionalText, words} from '../../config/options/kinds.js'
import {readProviderUrl} from './urls.js'

/** A URL, as it was written. A base has paths added to it, so it takes no query. */
export function urlOption(help: string, check: (text: string) => URL, isBase = false): Option<string | undefined> {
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

function readTenant(word: string): string {
  if (!/^(\*|[\w-]+)$/.test(word)) throw new Error('must list tenant IDs, or be "*"')
  return word.toLowerCase()
}

/** What follows `<name>-`. */
export const issuerOptions = {
  issuer: urlOption('The OpenID Connect issuer, whose endpoints are found by discovery', readProviderUrl, true),
  'jwks-url': urlOption('In place of the URL of its signing keys', readProviderUrl),
  tenants: words('The IDs of the tenants that are let in, or * for all', '', readTenant),
}

export const discoveryOptions = {
  'oauth-timeout': duration('How long one call to a provider may take', '10s'),
  'oauth-exact-issuer': flag('Refuse an issuer whose own name differs from its option, even by a final slash', false),
}
