import {isIPv4, isIPv6} from 'node:net'
import ipaddr from 'ipaddr.js'

export interface ListenAddress {
  host: string
  port: number
}

export function parseListenAddress(text: string): ListenAddress {
  const [, bracketed, plain, port] = /^(?:\[([^\]]+)\]|([^:[\]]*)):(\d{1,5})$/.exec(text) ?? []
  if (port === undefined || Number(port) > 65535)
    throw new Error(`must list addresses such as 127.0.0.1:8080 or [::1]:8080, and "${text}" is none`)
  const host = bracketed ?? plain
  return {host: !host || host === '0' ? '0.0.0.0' : host, port: Number(port)}
}

export function formatListenAddress({host, port}: ListenAddress): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`
}

export type Address = ipaddr.IPv4 | ipaddr.IPv6

/** Standard notation only. An IPv4 address inside an IPv6 one comes out as IPv4. */
export function parseAddress(text: string): Address | undefined {
  if (isIPv4(text)) return new ipaddr.IPv4(text.split('.').map(Number))
  return isIPv6(text) && ipaddr.isValid(text) ? ipaddr.process(text) : undefined
}

/** `10.0.0.1`, `10.0.0.0/8` or `10.0.0.1-10.0.0.9`, as a test. */
function compileRange(text: string): (address: Address) => boolean {
  const [first, last, ...more] = text.split('-').map(parseAddress)
  if (first && last && first.kind() === last.kind() && !more.length) {
    const bytes = (address: Address): Buffer => Buffer.from(address.toByteArray())
    const [low, high] = [bytes(first), bytes(last)]
    return address =>
      address.kind() === first.kind() && low.compare(bytes(address)) <= 0 && high.compare(bytes(address)) >= 0
  }
  const [host = '', bits, ...rest] = text.split('/')
  const base = host === '0' ? parseAddress('0.0.0.0') : parseAddress(host)
  const width = base?.kind() === 'ipv4' ? 32 : 128
  if (!base || rest.length || (bits !== undefined && !(/^\d+$/.test(bits) && Number(bits) <= width)))
    throw new Error(`must list addresses or ranges such as 10.0.0.0/8, and "${text}" is none`)
  return address => address.kind() === base.kind() && address.match(base, Number(bits ?? width))
}

export function checkRange(text: string): string {
  compileRange(text)
  return text
}

export function compileRanges(ranges: string[]): (address: Address) => boolean {
  const tests = ranges.map(compileRange)
  return address => tests.some(test => test(address))
}
