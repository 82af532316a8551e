import {formatListenAddress} from '../../config/addresses.js'
import type {Options} from '../../config/options/table.js'
import {freePort} from './ports.js'

const reachedAsLocalhost = ['127.0.0.1', '0.0.0.0', '::1', '::']

/**
 * A `public-url` for the first listener, by name where it can be, since passkeys refuse an IP address. A port of 0 has
 * to be chosen beforehand, so `flags` must win over the config.
 */
export async function localPublicUrl(options: Options): Promise<{url?: string; flags: Record<string, string[]>}> {
  const scheme = options['http-addresses'].length ? 'http' : 'https'
  const name = `${scheme}-addresses` as const
  const [first, ...others] = options[name]
  if (!first) return {flags: {}}
  const {host} = first
  const port = first.port || (await freePort())
  return {
    url: `${scheme}://${formatListenAddress({host: reachedAsLocalhost.includes(host) ? 'localhost' : host, port})}`,
    flags: {[name]: [{host, port}, ...others].map(formatListenAddress)},
  }
}
