import {readCookie} from '../../auth/cookies.js'
import {emptySessionData, Session} from '../../auth/sessions/session.js'
import {isIssued} from '../../auth/sessions/session-id.js'
import {toText} from '../../base/values/json.js'
import type {Options} from '../../config/options/table.js'
import type {Context} from '../../pipeline/handler.js'
import type {Attempt} from '../../pipeline/login.js'
import {setCookie} from '../../pipeline/request/cookies.js'
import {isForeign, isNavigation} from '../../pipeline/request/cross-site.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import type {Reply} from '../../pipeline/request/reply.js'
import type {Services} from '../../pipeline/services.js'
import {refusal} from './provider.js'
import {type State, stateLifetimeMs} from './state.js'

const purpose = 'oauth browser'

/** A client that keeps its ID may log out and in under it, so the ID alone does not say who this is. */
function ownerOf(session: Session): string | undefined {
  return session.authenticated ? toText(session.field('uid') ?? session.user) : undefined
}

/**
 * Ties a login to the session that began it. The callback shows that session's ID where it can. A navigation from the
 * provider cannot show a Strict cookie or an Authorization header, so such logins also get a short-lived flow cookie.
 */
export class SessionBinding {
  readonly #options: Options
  readonly #services: Services
  readonly #isStrict: boolean

  constructor({options, services}: Context) {
    this.#options = {...options, 'session-cookie-domain': undefined}
    this.#services = services
    this.#isStrict = options['session-cookie-same-site'] === 'Strict'
  }

  bind(exchange: Exchange): Pick<State, 'session' | 'keepsId' | 'crossSite' | 'owner'> {
    const {identity} = exchange
    const keepsId = exchange.idSource === 'header'
    if (keepsId || this.#isStrict)
      this.#setFlowCookie(exchange, this.#services.signer.sign(purpose, identity.id), stateLifetimeMs / 1000)
    return {
      session: identity.id,
      keepsId: keepsId || undefined,
      // Another site cannot make a browser send Authorization.
      crossSite: (!keepsId && isForeign(exchange, true)) || undefined,
      owner: ownerOf(identity),
    }
  }

  lacksStrictCookie(exchange: Exchange): boolean {
    return this.#isStrict && exchange.idSource === undefined && isNavigation(exchange)
  }

  /** A callback that fails must not replace a cookie which the browser has, and did not send. */
  withholdGuestCookie(exchange: Exchange): void {
    exchange.responseCookies?.delete(this.#options['session-cookie'])
  }

  /** Throws 401 unless the callback comes from the client that began the login. */
  check(exchange: Exchange, state: State): void {
    if (exchange.identity.id === state.session) return
    const couldNotShowId = exchange.idSource === undefined || (exchange.idSource === 'cookie' && state.keepsId)
    if (!couldNotShowId || !this.#hasFlowCookie(exchange, state))
      throw refusal('state-foreign', 'The state belongs to another session; log in again, with cookies allowed')
  }

  /** Gives the request the session that began the login, as it is now. */
  async resume(exchange: Exchange, state: State): Promise<Pick<Attempt, 'keepId' | 'unlinked'>> {
    const {sessions, signer} = this.#services
    const {address, secure} = exchange.client
    const hasFlowCookie = this.#hasFlowCookie(exchange, state)
    const search = {lookup: exchange.sessionLookup, addr: address, remembersGuests: false}
    const mayBeLoggedIn = state.owner !== undefined || exchange.identity.authenticated
    const found = mayBeLoggedIn ? await sessions.find(state.session, search) : undefined
    const session = found ?? new Session(state.session, emptySessionData(address, Date.now()), Date.now())
    exchange.session = session
    if (hasFlowCookie) this.#setFlowCookie(exchange, '', 0)

    // A sibling host can plant a session cookie whose ID it knows, but not a __Host- cookie. Plain HTTP has no such cookie.
    const asksToKeep = exchange.idSource === 'header' || (state.keepsId === true && (hasFlowCookie || !secure))
    return {
      keepId: asksToKeep && (session.authenticated || isIssued(signer, session.id)),
      unlinked: state.crossSite || state.owner !== ownerOf(session),
    }
  }

  #flowCookieName({client}: Exchange): string {
    return `${client.secure ? '__Host-' : ''}${this.#options['session-cookie']}_oauth`
  }

  #hasFlowCookie(exchange: Exchange, state: State): boolean {
    const value = readCookie(exchange.header('cookie'), this.#flowCookieName(exchange))
    return value !== undefined && this.#services.signer.verify(purpose, state.session, value)
  }

  #setFlowCookie(exchange: Exchange, value: string, maxAge: number): void {
    const sameSite = this.#options['session-cookie-same-site'] === 'None' ? 'None' : 'Lax'
    setCookie(exchange, {name: this.#flowCookieName(exchange), value, maxAge, sameSite, httpOnly: true}, this.#options)
  }
}

/** Turns a redirect into a page that moves on. A redirect would still count as cross-site, and carry no Strict cookie. */
export function landByPage(exchange: Exchange, reply: Reply): Reply {
  const location = exchange.responseHeaders?.get('location')?.value
  if (reply.status !== 302 || location === undefined) return reply
  exchange.responseHeaders?.delete('location')
  exchange.setHeader('Content-Security-Policy', "default-src 'none'; frame-ancestors 'none'")
  const url = location.replace(/[&<>"']/g, char => `&#${char.charCodeAt(0)};`)
  const head = `<title>Logged in</title><meta http-equiv="refresh" content="0; url=${url}">`
  const body = `<!doctype html><html lang="en">${head}<a href="${url}">Continue</a></html>`
  return {status: 200, type: 'text/html; charset=utf-8', body}
}
