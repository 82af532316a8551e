import {readCookie} from '../../auth/cookies.js'
import type {Signer} from '../../auth/signer.js'
import type {Options} from '../../config/options/table.js'
import {setCookie} from '../../pipeline/request/cookies.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import {challengeOf, type State, stateLifetimeMs} from './state.js'

const purpose = 'oauth tab'
const maxCookies = 8
const markLength = 8

/** A cookie for each login under way. It shows which browser began it, after another tab has changed the session. */
export class TabCookies {
  readonly #signer: Signer
  readonly #options: Options

  constructor(signer: Signer, options: Options) {
    this.#signer = signer
    this.#options = options
  }

  add(exchange: Exchange, state: State): void {
    const prefix = this.#prefix(exchange)
    // Browsers send the oldest first.
    const held = exchange
      .header('cookie')
      .split(/; */)
      .map(pair => pair.split('=', 1).join())
      .filter(name => name.startsWith(prefix) && /^[\w-]{8}$/.test(name.slice(prefix.length)))
    for (const name of held.slice(0, 1 - maxCookies).slice(0, maxCookies)) this.#set(exchange, name, '', 0)
    const value = this.#signer.sign(purpose, challengeOf(state).nonce)
    this.#set(exchange, this.#name(exchange, state), value, stateLifetimeMs / 1000)
  }

  has(exchange: Exchange, state: State): boolean {
    const value = readCookie(exchange.header('cookie'), this.#name(exchange, state))
    return value !== undefined && this.#signer.verify(purpose, challengeOf(state).nonce, value)
  }

  remove(exchange: Exchange, state: State): void {
    if (this.has(exchange, state)) this.#set(exchange, this.#name(exchange, state), '', 0)
  }

  #prefix({client}: Exchange): string {
    return `${client.secure ? '__Host-' : ''}oauth_tab_`
  }

  #name(exchange: Exchange, state: State): string {
    return this.#prefix(exchange) + challengeOf(state).nonce.slice(0, markLength)
  }

  #set(exchange: Exchange, name: string, value: string, maxAge: number): void {
    const sameSite = this.#options['session-cookie-same-site'] === 'None' ? 'None' : 'Lax'
    setCookie(exchange, {name, value, maxAge, sameSite, httpOnly: true}, this.#options)
  }
}
