import {HttpError} from '../../base/errors/http-error.js'
import {audit} from '../../base/observe/audit.js'
import type {Options} from '../../config/options/table.js'
import type {Exchange} from './exchange.js'

/** Throws 403 for a password that crossed a network as plain text. `event` names it in the audit trail. */
export function requireHttps({client}: Exchange, options: Options, event: string): void {
  if (client.secure || client.loopback || !options['login-require-https']) return
  audit(event, 'refused', client.address, {reason: 'plain HTTP'})
  const mend = 'list a proxy that ends TLS in http-trusted-proxies, or set login-require-https: false'
  throw new HttpError('https-required', `A password needs HTTPS. The operator can ${mend}`)
}
