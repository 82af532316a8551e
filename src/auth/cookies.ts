import type {Options} from '../config/options/table.js'

/** The first cookie of this name. It looks at no other, since it runs on every request. */
export function readCookie(header: string, name: string): string | undefined {
  for (let at = header.indexOf(name); at >= 0; at = header.indexOf(name, at + 1)) {
    let before = at - 1
    while (header[before] === ' ') before--
    if (header[at + name.length] !== '=' || (before >= 0 && header[before] !== ';')) continue
    const end = header.indexOf(';', at)
    const value = header.slice(at + name.length + 1, end < 0 ? undefined : end).trim()
    return value.length > 1 && value.startsWith('"') && value.endsWith('"') ? value.slice(1, -1) : value
  }
  return undefined
}

const hasPrefix = (name: string): boolean => /^__(Host|Secure)-/.test(name)

/** What a cookie is called on HTTPS. A browser takes a `__Host-` cookie from no other host, and so with no Domain. */
export function httpsCookieName(name: string, options: Options): string {
  if (!options['session-cookie-prefix'] || hasPrefix(name)) return name
  return `${options['session-cookie-domain'] ? '__Secure-' : '__Host-'}${name}`
}

export interface Cookie {
  /** Without the prefix of `session-cookie-prefix`. */
  name: string
  value: string
  /** Seconds. 0 removes the cookie. */
  maxAge?: number
  sameSite?: string
  httpOnly?: boolean
}

/** A Set-Cookie value, with the session cookie's attributes where `cookie` names none. */
export function formatCookie(cookie: Cookie, options: Options, secure: boolean): string {
  const {sameSite = options['session-cookie-same-site'], httpOnly = options['session-cookie-http-only']} = cookie
  const domain = options['session-cookie-domain']
  const name = secure ? httpsCookieName(cookie.name, options) : cookie.name
  let text = `${name}=${cookie.value}${httpOnly ? '; HttpOnly' : ''}; Path=/; SameSite=${sameSite}`
  // Browsers drop these cookies unless they are Secure.
  if (secure || sameSite === 'None' || hasPrefix(name)) text += '; Secure'
  if (domain) text += `; Domain=${domain}`
  return cookie.maxAge === undefined ? text : `${text}; Max-Age=${cookie.maxAge}`
}
