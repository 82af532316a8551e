import type {Context} from '../../pipeline/handler.js'
import type {LoginSpec} from '../../pipeline/login.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import {callsShippedProcedure} from '../../pipeline/sql/accounts-db.js'

/**
 * Whether a login may go on under the ID that its client knows. Its SQL stores the session before `second-factor` or
 * `after-sql` can refuse it, and the client could use the ID meanwhile. Only the shipped lookups refuse such a row.
 */
export function compileMayKeepId(spec: LoginSpec, {options}: Context): (exchange: Exchange) => boolean {
  const later = [spec['second-factor'], spec['after-sql']].filter(sql => sql !== undefined)
  const hasLastWord = spec['after-sql'] !== undefined
  const isNever =
    options['login-new-id'] ||
    !later.every(callsShippedProcedure) ||
    (hasLastWord && options['login-require-verified-email'])
  // A logged-in ID has a row already, which a site's own procedure may hand on with its second factor still set.
  return ({idSource, identity}) => !isNever && idSource !== 'token' && !(hasLastWord && identity.authenticated)
}
