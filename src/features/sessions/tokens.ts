/** Bearer tokens that are no session's ID, such as API keys. Each is held as a session is, under its digest. */

import type {Session} from '../../auth/sessions/session.js'
import type {SessionLookup} from '../../auth/sessions/sessions.js'
import {HttpError} from '../../base/errors/http-error.js'
import type {Context} from '../../pipeline/handler.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import {andThen, type Eventually} from '../../pipeline/step.js'
import {guestSession} from './credentials.js'

/**
 * The caller that `lookup` finds for the ID, or else a guest who gets no cookie. As for a session, the fields
 * `created`, `lifetime` and `timeout` say when it ends, and `refresh-sessions` reaches it by `uid` or `user`.
 */
export function findCaller(
  id: string,
  lookup: SessionLookup,
  exchange: Exchange,
  context: Context,
): Eventually<Session> {
  const {sessions} = context.services
  exchange.idSource = 'token'
  exchange.sessionLookup = lookup
  return (
    sessions.known(id, {lookup}) ??
    andThen(
      sessions.find(id, {lookup, addr: exchange.client.address, remembersGuests: true}),
      found => found ?? guestSession('', exchange),
    )
  )
}

/** The caller has an outside issuer's token, which stands for no local user. */
export const isOutsider = ({idSource, identity}: Exchange): boolean =>
  idSource === 'token' && identity.id.startsWith('jwt:') && identity.field('uid') === undefined

export function refuseToken({idSource, identity}: Exchange): void {
  if (idSource === 'token' && identity.authenticated)
    throw new HttpError('not-authorized', 'This needs a login, and not an API key or a token')
}
