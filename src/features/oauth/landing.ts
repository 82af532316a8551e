import {HttpError} from '../../base/errors/http-error.js'
import {refusalReasonOf} from './provider.js'

/** It travels inside `state`, and so in URLs. */
const maxBytes = 1024

/** Checks a page that a client names: a path, or a URL on one of `origins`. Anything else would be an open redirect. */
export function readLanding(name: string, text: string, origins: string[]): string | undefined {
  if (!text) return undefined
  if (Buffer.byteLength(text) > maxBytes)
    throw new HttpError('invalid-argument', `${name} must be at most ${maxBytes} bytes`)
  // Browsers read a backslash as a slash, and skip tabs and line breaks.
  if (!/[\s\p{Cc}\p{Cs}\\]/u.test(text)) {
    // A path stays as written: tidied, "/.//host" would become "//host".
    if (/^\/(?!\/)/.test(text)) return text
    const url = /^https?:\/\/[^/?#@]+([/?#]|$)/i.test(text) && URL.canParse(text) ? new URL(text) : undefined
    if (url && origins.includes(url.origin)) return text
  }
  throw new HttpError(
    'invalid-argument',
    `${name} must be a path, or on the redirect base's origin or one in oauth-landing-origins`,
  )
}

const kindOfStatus: Record<number, string> = {
  401: 'disabled',
  404: 'unknown',
  409: 'conflict',
  502: 'provider',
  504: 'provider',
}

/** One of a few fixed words, so that no link can put its own text on an error page. */
function kindOf(error: HttpError): string {
  if (['second-factor', 'recent-login'].includes(error.reason)) return error.reason
  const reason = refusalReasonOf(error)
  if (!reason) return kindOfStatus[error.status] ?? 'failed'
  return reason === 'denied' ? 'refused' : (/^(state|email)/.exec(reason)?.[0] ?? 'provider')
}

/** The client's `error_uri`, with what went wrong added to its query. */
export function errorLanding(page: string, provider: string, error: HttpError): string {
  const added = new URLSearchParams({error: kindOf(error), provider})
  return page.replace(/^[^#]*/, url => `${url}${url.includes('?') ? '&' : '?'}${added}`)
}
