/** `second-factor-groups`: until their members have shown a second factor, they are guests everywhere but in enrolling. */

import type {Session} from '../../auth/sessions/session.js'
import {toText} from '../../base/values/json.js'
import type {Options} from '../../config/options/table.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import {guestSession} from './credentials.js'
import {isOutsider} from './tokens.js'

/** A login's rows give it as text, in which "0" is no more true than 0. */
export const hasSecondFactor = (session: Session): boolean =>
  /^(1|true)$/.test(toText(session.field('second_factor') ?? ''))

export function lacksDemandedFactor(session: Session, options: Options): boolean {
  return options['second-factor-groups'].some(group => session.isBoundBy(group)) && !hasSecondFactor(session)
}

export function withhold(exchange: Exchange, options: Options): undefined {
  const {identity} = exchange
  if (exchange.withheld || !lacksDemandedFactor(identity, options)) return
  // How an outside issuer's own users log in is that issuer's business.
  if (isOutsider(exchange)) return
  exchange.withheld = identity
  // With no ID, since a site's SQL may find the user by that.
  exchange.session = guestSession('', exchange)
}

export function release(exchange: Exchange): undefined {
  if (exchange.withheld) exchange.session = exchange.withheld
}
