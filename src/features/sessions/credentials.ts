/** The two places in which a client may show a session's ID. */

import {emptySessionData, Session} from '../../auth/sessions/session.js'
import {isIssued, isIssuedAs, isTokenId, looksLikeSessionId, sessionIdIn} from '../../auth/sessions/session-id.js'
import type {SessionSource} from '../../auth/sessions/sessions.js'
import type {Credential, Verifier} from '../../pipeline/credential.js'
import type {Context} from '../../pipeline/handler.js'
import {cookieReader, describeSessionCookie} from '../../pipeline/request/cookies.js'
import type {Exchange} from '../../pipeline/request/exchange.js'

export function bearerOf(exchange: Exchange): string {
  const header = exchange.header('authorization')
  return header ? header.replace(/^Bearer +/i, '') : ''
}

const idInHeader = (exchange: Exchange): string | undefined => sessionIdIn(exchange.header('authorization'))

/** The ID that the client sent, whether or not the gateway knows it. */
export function sentSessionId(exchange: Exchange, cookieName: string): string | undefined {
  const id = idInHeader(exchange) ?? cookieReader(cookieName, exchange.site.options)(exchange)
  return id !== undefined && looksLikeSessionId(id) ? id : undefined
}

export function guestSession(id: string | (() => string), {client}: Exchange): Session {
  return new Session(id, emptySessionData(client.address, Date.now()), Date.now())
}

function compileVerify(place: 'header' | 'cookie', context: Context, source: SessionSource): Verifier['verify'] {
  const {sessions, signer} = context.services
  const inCookie = place === 'cookie'

  async function find(id: string, exchange: Exchange): Promise<Session | undefined> {
    const search = {
      lookup: exchange.sessionLookup,
      rechecks: source.rechecks,
      addr: exchange.client.address,
      remembersGuests: inCookie,
    }
    const found = await sessions.find(id, search).catch(error => {
      // A cookie gets a new ID at login, so this is still a guest, who can do without the database.
      if (inCookie && isIssuedAs(signer, 'guest', id)) return undefined
      throw error
    })
    // An ID that has ended stays in its cookie: a new one might overwrite that of a login which is just replying.
    return found?.authenticated || isIssued(signer, id) ? (found ?? guestSession(id, exchange)) : undefined
  }

  return (id, exchange) => {
    exchange.idSource = place
    // Keys and tokens are held among the sessions, under digests that the database shows.
    if (isTokenId(id)) return undefined
    return sessions.known(id, source) ?? (looksLikeSessionId(id) ? find(id, exchange) : undefined)
  }
}

export const cookie: Credential = {
  isAmbient: true,
  describe: options => ({type: 'apiKey', in: 'cookie', ...describeSessionCookie(options)}),
  compile(context, source) {
    const name = context.options['session-cookie']
    return {
      read: cookieReader(name, context.options),
      verify: compileVerify('cookie', context, source),
    }
  },
}

export const bearer: Credential = {
  isAmbient: false,
  describe: () => ({type: 'http', scheme: 'bearer', description: 'The `id` of the session that a login replies with.'}),
  compile: (context, source) => ({read: idInHeader, verify: compileVerify('header', context, source)}),
}
