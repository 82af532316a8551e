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
import type {Services} from '../../pipeline/services.js'
import {confirmedParameter} from './foreign-start.js'
import {refusal} from './provider.js'
import {newState, type State, stateLifetimeMs} from './state.js'
import {TabCookies} from './tab-cookies.js'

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
  readonly #tabs: TabCookies

  constructor({options, services}: Context) {
    this.#options = {...options, 'session-cookie-domain': undefined}
    this.#services = services
    this.#isStrict = options['session-cookie-same-site'] === 'Strict'
    this.#tabs = new TabCookies(services.signer, this.#options)
  }

  begin(exchange: Exchange, start: Pick<State, 'provider' | 'redirectUri' | 'landing' | 'errorPage'>): State {
    const {identity} = exchange
    const keepsId = exchange.idSource === 'header'
    const state = newState({
      ...start,
      session: identity.id,
      keepsId: keepsId || undefined,
      // Another site cannot make a browser send Authorization.
      crossSite: (!keepsId && (isForeign(exchange, true) || exchange.query.has(confirmedParameter))) || undefined,
      owner: ownerOf(identity),
    })
    this.#tabs.add(exchange, state)
    if (keepsId || this.#isStrict)
      this.#setFlowCookie(exchange, this.#services.signer.sign(purpose, identity.id), stateLifetimeMs / 1000)
    return state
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
    if (exchange.identity.id === state.session || this.#hasMovedOn(exchange, state)) return
    const couldNotShowId = exchange.idSource === undefined || (exchange.idSource === 'cookie' && state.keepsId)
    if (!couldNotShowId || !this.#hasFlowCookie(exchange, state))
      throw refusal('state-foreign', 'The state belongs to another session; log in again, with cookies allowed')
  }

  /** Gives the request the session that began the login, as it is now. */
  async resume(exchange: Exchange, state: State): Promise<Pick<Attempt, 'keepId' | 'unlinked'>> {
    const {sessions, signer} = this.#services
    const {address, secure} = exchange.client
    const hasFlowCookie = this.#hasFlowCookie(exchange, state)
    const id = this.#hasMovedOn(exchange, state) ? exchange.identity.id : state.session
    const search = {lookup: exchange.sessionLookup, addr: address, remembersGuests: false}
    const mayBeLoggedIn = state.owner !== undefined || exchange.identity.authenticated
    const found = mayBeLoggedIn ? await sessions.find(id, search) : undefined
    const session = found ?? new Session(id, emptySessionData(address, Date.now()), Date.now())
    exchange.session = session
    this.#tabs.remove(exchange, state)
    if (hasFlowCookie) this.#setFlowCookie(exchange, '', 0)

    // A sibling host can plant a session cookie whose ID it knows, but not a __Host- cookie. Plain HTTP has no such cookie.
    const asksToKeep = exchange.idSource === 'header' || (state.keepsId === true && (hasFlowCookie || !secure))
    return {
      keepId: asksToKeep && (session.authenticated || isIssued(signer, session.id)),
      unlinked: state.crossSite || state.owner !== ownerOf(session),
    }
  }

  /** The browser that began the login has another session cookie by now, as after a login in another tab. */
  #hasMovedOn(exchange: Exchange, state: State): boolean {
    return exchange.idSource === 'cookie' && !state.keepsId && this.#tabs.has(exchange, state)
  }

  #flowCookieName({client}: Exchange): string {
    return `${client.secure ? '__Host-' : ''}${this.#options['session-cookie']}_oauth`
  }

  /** Another tab's login may have taken or replaced the flow cookie. The tab's own then stands in for it. */
  #hasFlowCookie(exchange: Exchange, state: State): boolean {
    if ((state.keepsId || this.#isStrict) && this.#tabs.has(exchange, state)) return true
    const value = readCookie(exchange.header('cookie'), this.#flowCookieName(exchange))
    return value !== undefined && this.#services.signer.verify(purpose, state.session, value)
  }

  #setFlowCookie(exchange: Exchange, value: string, maxAge: number): void {
    const sameSite = this.#options['session-cookie-same-site'] === 'None' ? 'None' : 'Lax'
    setCookie(exchange, {name: this.#flowCookieName(exchange), value, maxAge, sameSite, httpOnly: true}, this.#options)
  }
}
