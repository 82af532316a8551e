import {messageOf} from '../../base/errors/http-error.js'
import type {SmtpServer} from './smtp-url.js'

export interface Failure {
  /** `outage`: no mail can go now. `deferred`: this one cannot. `refused`: this one never will. */
  kind: 'outage' | 'deferred' | 'refused'
  /** Fit for the log. */
  error: string
}

interface SmtpError {
  command?: string
  code?: string
  response?: string
  responseCode?: number
}

/** Many servers hold back their objection to a login or a sender until they have the recipient, or the whole mail. */
const aboutUs =
  /^53[0458]|\b5\.(1\.[78]|4\.5|7\.[08])\b|relay|sender|send ?as|from address|authenticat|not verified|client host|(daily|sending|rate) (limit|quota)/i
const noSuchRecipient = /\b5\.1\.[1-3]\b/

function kindOf({command, response = '', responseCode = 0}: SmtpError, isReady: boolean): Failure['kind'] {
  if (!isReady || command === 'MAIL FROM') return 'outage'
  if (responseCode < 500) return 'deferred'
  const words = response.replace(/\S+@\S+/g, '')
  // Only deferred, since a server may relay to some recipients and not to others.
  return aboutUs.test(words) && !noSuchRecipient.test(words) ? 'deferred' : 'refused'
}

/** `isReady`: the server had greeted us, and taken our login. */
export function judgeFailure(thrown: unknown, isReady: boolean, {login}: SmtpServer): Failure {
  const details = thrown as SmtpError
  // A server may quote what it was sent: the password, or a link from the mail.
  let error =
    details.code === 'EAUTH' ? `The login was refused with ${details.responseCode ?? 'no code'}` : messageOf(thrown)
  if (login) error = error.replaceAll(login.pass, '…')
  error = error.replace(/token=\S+/g, 'token=…').slice(0, 255)
  return {kind: kindOf(details, isReady), error: error.toWellFormed() || String(details.code)}
}
