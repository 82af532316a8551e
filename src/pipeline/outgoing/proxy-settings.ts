import {BlockList, isIP} from 'node:net'

/** The forward proxy that the environment names for HTTPS calls. */
export interface ProxySettings {
  isSecure: boolean
  host: string
  port: number
  /** For the `Proxy-Authorization` header. */
  authorization: string | undefined
  /** Whether a call to this HTTPS URL goes through the proxy. */
  carries(url: URL): boolean
}

type HostTest = (host: string, port: string) => boolean

const loopback = ['localhost', '127.0.0.0/8', '::1']

const bareHost = (host: string): string => host.replace(/^\[|\]$|\.$/g, '')
const familyOf = (address: string): 'ipv4' | 'ipv6' => (isIP(address) === 4 ? 'ipv4' : 'ipv6')

/** A name with its subdomains, an address, or a CIDR range. Other programs read NO_PROXY too, so nothing is refused. */
function compileHost(pattern: string): (host: string) => boolean {
  if (pattern === '*') return () => true
  const [, address = '', bits] = /^(.*?)(?:\/(\d+))?$/.exec(pattern) ?? []
  const allBits = isIP(address) === 4 ? 32 : 128
  if (!isIP(address) || Number(bits) > allBits) {
    const suffix = pattern.replace(/^(\*?\.)?/, '.')
    return host => !isIP(host) && `.${host}`.endsWith(suffix)
  }
  const range = new BlockList()
  range.addSubnet(address, Number(bits ?? allBits), familyOf(address))
  return host => isIP(host) > 0 && range.check(host, familyOf(host))
}

function compileExemption(entry: string): HostTest {
  const [, pattern = entry, onlyPort] = /^(\[.*\]|[^:]*):(\d+)$/.exec(entry) ?? []
  const matches = compileHost(bareHost(pattern))
  return (host, port) => (onlyPort ?? port) === port && matches(host)
}

/** As with curl, the scheme may be left out. */
function parseProxy(text: string): Omit<ProxySettings, 'carries'> | undefined {
  try {
    const url = new URL(text.includes('://') ? text : `http://${text}`)
    // A password with a bare "/", "?" or "#" can still parse, with the user's name as the host.
    if (!/^https?:$/.test(url.protocol) || url.pathname + url.search + url.hash !== '/') return undefined
    const isSecure = url.protocol === 'https:'
    const login = Buffer.from(decodeURIComponent(`${url.username}:${url.password}`))
    return {
      isSecure,
      host: bareHost(url.hostname),
      port: Number(url.port || (isSecure ? 443 : 80)),
      authorization: url.username || url.password ? `Basic ${login.toString('base64')}` : undefined,
    }
  } catch {
    return undefined
  }
}

/** Undefined if there is no proxy that can be used. `warn` never gets its URL, which may hold a password. */
export function readProxySettings(env: NodeJS.ProcessEnv, warn: (message: string) => void): ProxySettings | undefined {
  const name = env.https_proxy ? 'https_proxy' : 'HTTPS_PROXY'
  const text = env[name]?.trim()
  if (!text) return undefined
  const proxy = parseProxy(text)
  // It may be meant for other programs, so it must not keep the gateway from starting.
  if (!proxy) {
    warn(
      `calls go direct: the environment variable ${name} must be an http:// or https:// URL with no path, such as ` +
        'http://proxy.example:3128; percent-encode a user name and password in it',
    )
    return undefined
  }
  const listed = (env.no_proxy || env.NO_PROXY || '').toLowerCase().match(/[^\s,]+/g) ?? []
  const exemptions = [...loopback, ...listed].map(compileExemption)
  return {
    ...proxy,
    carries(url) {
      const host = bareHost(url.hostname)
      return !exemptions.some(isExempt => isExempt(host, url.port || '443'))
    },
  }
}
