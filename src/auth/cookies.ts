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

export interface Cookie {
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
  let text = `${cookie.name}=${cookie.value}${httpOnly ? '; HttpOnly' : ''}; Path=/; SameSite=${sameSite}`
  // Browsers drop these cookies unless they are Secure.
  if (secure || sameSite === 'None' || /^__(Host|Secure)-/.test(cookie.name)) text += '; Secure'
  if (domain) text += `; Domain=${domain}`
  return cookie.maxAge === undefined ? text : `${text}; Max-Age=${cookie.maxAge}`
}
