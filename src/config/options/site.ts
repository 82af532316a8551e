import {isIP} from 'node:net'
import {optionalText} from './kinds.js'

// All are plain text and checked where they are used, since a config may have had options of its own by these names.
export const siteOptions = {
  'public-url': optionalText(
    'Where users reach the gateway. Links in mail start with it, and passkeys belong to its host',
  ),
  'site-name': optionalText('What the pages, mail and authenticator apps call the site'),
  'site-url': optionalText('Where the pages link back to'),
  'site-logo': optionalText('An image file for the pages'),
}

/** `public-url` with no slash at its end, or undefined unless it is an HTTP URL that a path can follow. */
export function publicUrlOf(options: {'public-url': string | undefined}): string | undefined {
  const text = options['public-url'] ?? ''
  return /^https?:\/\/[^@?#\s]+$/i.test(text) && URL.canParse(text) ? new URL(text).href.replace(/\/+$/, '') : undefined
}

/** For a config with no `site-name`: the host of `public-url`, unless that is only an address, or else its title. */
export function defaultSiteName(options: {'public-url': string | undefined}, title: string): string | undefined {
  const url = publicUrlOf(options)
  const host = url === undefined ? 'localhost' : new URL(url).hostname
  return host === 'localhost' || host.startsWith('[') || isIP(host) ? title || undefined : host
}
