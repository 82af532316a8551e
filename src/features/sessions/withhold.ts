/** `second-factor-groups`: until their members have shown a second factor, they are guests everywhere but in enrolling. */

import type {Session} from '../../auth/sessions/session.js'
import {isTruthy} from '../../base/values/value.js'
import type {Options} from '../../config/options/table.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import {guestSession} from './credentials.js'
import {isOutsider} from './tokens.js'

export function lacksDemandedFactor(session: Session, options: Options): boolean {
  const groups = options['second-factor-groups']
  return groups.some(group => session.groups.includes(group)) && !isTruthy(session.field('second_factor'))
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
