import {BoundedMap} from '../../base/values/bounded-map.js'
import {type Address, compileRanges, parseAddress} from '../../config/addresses.js'
import type {Options} from '../../config/options/table.js'

/** The connection and headers of a request, whatever serves it. */
export interface Transport {
  readonly tls: boolean
  /** The request asks for a websocket, and a reply with a `socket` would get it one. */
  readonly canUpgrade: boolean
  /** The first header of this lower-case name, or ''. */
  header(name: string): string
  /** By lower-case name, with repeated ones joined. */
  headers(): Map<string, string>
  peerAddress(): string
  /** The client's address as a PROXY protocol header gave it, whoever sent that, or ''. */
  readonly proxiedAddress: string
  /** Reads nothing more from the client until the reply, or for so long. Meanwhile its leaving goes unnoticed. */
  stopReading(forMs?: number): void
}

/** Who sent a request, as far as trusted proxies vouch for it. */
export interface Client {
  address: string
  secure: boolean
  loopback: boolean
  /** By the options `allow` and `deny`. */
  admitted: boolean
  /** A PROXY protocol header came with it, and was believed. */
  viaProxyHeader: boolean
}

interface Host extends Omit<Client, 'secure' | 'viaProxyHeader'> {
  trusted: boolean
}

const unknownHost: Host = {address: 'unknown', loopback: false, trusted: false, admitted: true}
const maxHops = 16
const isLoopback = compileRanges(['127.0.0.0/8', '::1'])

/** Some proxies add a port, and then brackets. */
function parseHop(text: string): Address | undefined {
  const [, bracketed, withPort] = /^\[(.+)\](?::\d+)?$|^([\d.]+):\d+$/.exec(text) ?? []
  return parseAddress(bracketed ?? withPort ?? text)
}

const saysHttps = (protocols: string): boolean =>
  protocols === 'https' || protocols.split(',').every(hop => /^\s*(https|wss)\s*$/i.test(hop))

export interface ClientReader {
  readClient(transport: Transport): Client
  /**
   * As the client's `secure`, for a fraction of the work. It reads only the first of repeated headers, so it may say yes
   * where `secure` does not, but never the reverse.
   */
  isHttps(transport: Transport): boolean
}

export function compileClientReader(options: Options): ClientReader {
  const isTrusted = compileRanges(options['http-trusted-proxies'])
  const isAllowed = compileRanges(options.allow)
  const isDenied = compileRanges(options.deny)
  const hosts = new BoundedMap<string, Host>(1024)

  function hostAt(text: string): Host {
    const known = hosts.get(text)
    const address = known || text.length > 64 ? undefined : parseHop(text)
    if (!address) return known ?? {...unknownHost, admitted: !options.allow.length}
    const admitted = (!options.allow.length || isAllowed(address)) && !isDenied(address)
    const host = {
      address: address.toString(),
      loopback: isLoopback(address),
      trusted: isTrusted(address),
      admitted,
    }
    // A copy, since the text is a slice that would keep its whole header alive.
    hosts.set(text === host.address ? host.address : Buffer.from(text).toString(), host)
    return host
  }

  function readClient(transport: Transport): Client {
    let host = hostAt(transport.peerAddress())
    let secure = transport.tls
    // A proxy sends its header ahead of TLS. One that came inside it is the client's own.
    const viaProxyHeader = transport.proxiedAddress !== '' && host.trusted && !transport.tls
    if (viaProxyHeader) host = hostAt(transport.proxiedAddress)
    if (host.trusted) {
      const headers = transport.headers()
      const protocol = headers.get('x-forwarded-proto')
      if (protocol) secure = saysHttps(protocol)
      // Only what trusted proxies appended can be believed, so the list is read from the right.
      const hops = (headers.get('x-forwarded-for') || headers.get('x-real-ip'))?.split(',').slice(-maxHops) ?? []
      while (host.trusted && hops.length) host = hostAt(hops.pop()?.trim() ?? '')
    }
    return {address: host.address, secure, loopback: host.loopback, admitted: host.admitted, viaProxyHeader}
  }

  function isHttps(transport: Transport): boolean {
    const protocol = transport.header('x-forwarded-proto')
    if (!protocol) return transport.tls
    if (transport.proxiedAddress) return readClient(transport).secure
    return hostAt(transport.peerAddress()).trusted ? saysHttps(protocol) : transport.tls
  }

  return {readClient, isHttps}
}
