import {parseAddress} from '../../config/addresses.js'

export const withoutSlash = (url: string): string => url.replace(/\/$/, '')

export function readWebUrl(text: string): URL {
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
