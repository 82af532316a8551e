export interface SmtpServer {
  host: string
  port: number
  tls: 'from-start' | 'required' | 'if-offered' | 'never'
  checksCertificate: boolean
  login: {user: string; pass: string} | undefined
  /** What the gateway calls itself in EHLO. */
  name: string | undefined
}

/** By nodemailer's names. Its others are left out, since some would log the conversation. */
const switches = ['requireTLS', 'ignoreTLS', 'tls.rejectUnauthorized']

const loopback = /^(localhost|127(\.\d{1,3}){3}|::1)$/i

function decode(text: string): string {
  try {
    return decodeURIComponent(text)
  } catch {
    throw new Error('has a "%" in its user or password that must be written as %25')
  }
}

/** Throws an Error that continues "<name> …", and never quotes the URL. */
export function parseSmtpUrl(text: string): SmtpServer {
  const url = /^smtps?:\/\//i.test(text) && URL.canParse(text) ? new URL(text) : undefined
  if (!url?.hostname || url.hash || url.pathname.length > 1 || !url.username !== !url.password)
    throw new Error('must be like smtp://user:password@host:587 or smtps://host, with the password percent-encoded')
  const query = url.searchParams
  for (const [key, value] of query)
    if (key !== 'name' && !(switches.includes(key) && /^(true|false)$/.test(value)))
      throw new Error(`takes only these parameters: name, and as true or false ${switches.join(', ')}`)

  const host = url.hostname.replace(/^\[|\]$/g, '')
  const port = Number(url.port) || (url.protocol === 'smtps:' ? 465 : 587)
  const login = url.username ? {user: decode(url.username), pass: decode(url.password)} : undefined
  const isLocal = loopback.test(host)

  function chooseTls(): SmtpServer['tls'] {
    if (url?.protocol === 'smtps:' || port === 465) return 'from-start'
    const isRequired = query.get('requireTLS') === 'true' || (login && !isLocal)
    if (query.get('ignoreTLS') !== 'true') return isRequired ? 'required' : 'if-offered'
    if (isRequired) throw new Error('cannot have ignoreTLS with requireTLS, or with a password for another host')
    return 'never'
  }
  const tls = chooseTls()
  // A mail server on this host often offers a certificate of its own making, and nothing stands between the two.
  const checksCertificate = (query.get('tls.rejectUnauthorized') ?? String(!isLocal || tls !== 'if-offered')) === 'true'
  return {host, port, tls, checksCertificate, login, name: query.get('name') ?? undefined}
}
