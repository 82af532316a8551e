import {addressKey} from '../../auth/limits/limiter.js'
import {HttpError, statusOf} from '../../base/errors/http-error.js'
import {toText} from '../../base/values/json.js'
import {type Dict, member} from '../../base/values/value.js'
import {withOptions} from '../../config/options/table.js'
import type {Context} from '../../pipeline/handler.js'
import {ProviderCalls} from '../../pipeline/issuers/calls.js'
import type {OpenSession} from '../../pipeline/login.js'
import type {CallOut} from '../../pipeline/outgoing/call.js'
import {isNavigation} from '../../pipeline/request/cross-site.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import {reportFailure} from '../../pipeline/request/failure.js'
import {redirectTo} from '../../pipeline/request/redirect.js'
import {jsonReply, type Reply} from '../../pipeline/request/reply.js'
import {reportFailedLogin} from '../login/index.js'
import {isCallback, readCode} from './callback.js'
import {stopForeignStart} from './foreign-start.js'
import {nameParameter, readPostedCallback} from './form-post.js'
import {InFlight} from './in-flight.js'
import {errorLanding, readLanding} from './landing.js'
import {blameMissingEmail, missingEmail} from './missing-email.js'
import {oauthOptions} from './options.js'
import {landByPage} from './pages.js'
import {type Provider, refusalReasonOf} from './provider.js'
import {authorizationUrl, createProvider} from './providers.js'
import {SessionBinding} from './session-binding.js'
import {sessionFields} from './session-fields.js'
import type {ProviderSettings} from './settings.js'
import {SpentStates} from './spent-states.js'
import {challengeOf, checkState, openState, type State, sealState} from './state.js'

/** What a flow needs of the `login` step that runs it. */
interface LoginStep {
  openSession: OpenSession
  doesWithoutEmail: boolean
}

/** The authorization code flow with one provider. */
export class OAuthFlow {
  readonly #settings: ProviderSettings
  readonly #context: Context
  readonly #provider: Provider
  readonly #binding: SessionBinding
  readonly #spent: SpentStates
  readonly #inFlight = new InFlight()
  readonly #landingOrigins: string[]
  /** The provider returns to the client's page, which forwards the code. */
  readonly #isForwarded: boolean
  readonly #confirmsStart: boolean

  constructor(settings: ProviderSettings, callOut: CallOut, context: Context) {
    const {services} = context
    const options = withOptions(oauthOptions, context.options)
    this.#settings = settings
    this.#context = context
    const calls = new ProviderCalls(settings.name, callOut, options['oauth-timeout'])
    this.#provider = createProvider(settings, calls, options['oauth-exact-issuer'])
    this.#binding = new SessionBinding(context)
    this.#spent = new SpentStates(services.limiter, services.shared.buckets)
    this.#landingOrigins = [new URL(settings['redirect-base']).origin, ...options['oauth-landing-origins']]
    this.#isForwarded = options['oauth-redirect'] === 'client'
    this.#confirmsStart = options['oauth-confirm-start']
  }

  async run(exchange: Exchange, step: LoginStep): Promise<Reply> {
    // Linking a provider would turn a key or a token into a login.
    if (exchange.idSource === 'token') throw new HttpError('not-authorized', 'A key or token cannot be used to log in')
    if (isCallback(exchange.query)) return this.#callBack(exchange, step)
    return (await this.passOn(exchange)) ?? this.#start(exchange)
  }

  /** Sends a posted callback on as a GET. Undefined for any other request. */
  async passOn(exchange: Exchange): Promise<Reply | undefined> {
    const query = await readPostedCallback(exchange)
    if (!query) return undefined
    exchange.mustNotBeStored = true
    this.#binding.withholdGuestCookie(exchange)
    const path = new URL(this.#callbackUrl(exchange)).pathname.replace(/^\/+/, '/')
    return redirectTo(exchange, `${path}?${query}`, 303)
  }

  #callbackUrl({path}: Exchange): string {
    return this.#settings['redirect-base'] + encodeURI(path).replace(/[?#]/g, encodeURIComponent)
  }

  async #start(exchange: Exchange): Promise<Reply> {
    const {name: provider, 'client-id': clientId} = this.#settings
    const destinations = this.#destinations(exchange)
    const question = this.#confirmsStart && stopForeignStart(exchange, provider, this.#landingOrigins)
    if (question) return question
    try {
      const endpoints = await this.#provider()
      const state = this.#binding.begin(exchange, {provider, ...destinations})
      const sealed = await sealState(this.#context.services.signer, state)
      const url = authorizationUrl(endpoints, clientId, challengeOf(state), sealed)
      if (isNavigation(exchange)) return redirectTo(exchange, url, 302)
      return {...jsonReply({...(exchange.showsSessionId && {id: state.session}), redirect: url}), holdsSecret: true}
    } catch (error) {
      return this.#fail(exchange, error, destinations.errorPage)
    }
  }

  #destinations(exchange: Exchange): Pick<State, 'redirectUri' | 'landing' | 'errorPage'> {
    const base = this.#settings['redirect-base']
    const origins = this.#landingOrigins
    const landing = readLanding('redirect_uri', toText(member(exchange.args, 'redirect_uri') ?? ''), origins)
    const errorPage = readLanding('error_uri', exchange.query.get('error_uri') ?? '', origins)
    if (landing && this.#isForwarded)
      return {redirectUri: landing.startsWith('/') ? new URL(base).origin + landing : landing, errorPage}
    return {redirectUri: this.#callbackUrl(exchange), landing, errorPage}
  }

  async #callBack(exchange: Exchange, step: LoginStep): Promise<Reply> {
    // This URL holds the code.
    exchange.setHeader('Referrer-Policy', 'no-referrer')
    this.#binding.withholdGuestCookie(exchange)
    let state: State | undefined
    try {
      state = await openState(this.#context.services.signer, exchange.query.get('state') ?? '')
      return await this.#finish(exchange, state, step)
    } catch (error) {
      return this.#fail(exchange, error, state?.errorPage)
    }
  }

  /** Reports the failure, and throws it unless a browser has a page to show it on. */
  #fail(exchange: Exchange, error: unknown, errorPage: string | undefined): Reply {
    const {name} = this.#settings
    reportFailedLogin(exchange, name, statusOf(error), {reason: refusalReasonOf(error) ?? 'account'})
    if (errorPage === undefined || !isNavigation(exchange)) throw error
    return redirectTo(exchange, errorLanding(errorPage, name, reportFailure(exchange, error).error), 302)
  }

  async #finish(exchange: Exchange, state: State, step: LoginStep): Promise<Reply> {
    const {name: provider} = this.#settings
    checkState(state, provider)
    this.#binding.check(exchange, state)
    const fields = await this.#identify(exchange, state)
    const needsUser = fields.user === null
    if (needsUser && !step.doesWithoutEmail) throw missingEmail()
    // After the provider's calls, in which the session may have ended.
    const {keepId, unlinked} = await this.#binding.resume(exchange, state)
    const attempt = {provider, fields, keepId, unlinked, landing: state.landing, allowsNoRows: true, linksAccount: true}
    const {outcome, reply} = await step
      .openSession(exchange, {...attempt, needsUser})
      .catch(error => (needsUser ? blameMissingEmail(error) : Promise.reject(error)))
    const loggedIn = outcome === 'opened'
    if (outcome === 'refused') reportFailedLogin(exchange, provider, reply.status, {reason: 'account'})
    if (outcome === 'needs-factor' && state.errorPage !== undefined && isNavigation(exchange))
      return redirectTo(exchange, errorLanding(state.errorPage, provider, new HttpError('second-factor', '')), 302)
    // Another site must not gain a same-site request to a page of its choice.
    const needsPage = loggedIn && !state.crossSite && this.#binding.lacksStrictCookie(exchange)
    return needsPage ? landByPage(exchange, reply) : reply
  }

  /** A login that finds no room keeps its state, and can be tried again. */
  #identify(exchange: Exchange, state: State): Promise<Dict> {
    const challenge = challengeOf(state)
    return this.#inFlight.run(addressKey(exchange.client.address), () =>
      this.#spent.spend(challenge.nonce, async () => {
        const endpoints = await this.#provider()
        const code = readCode(exchange.query, endpoints, this.#isForwarded)
        const profile = await endpoints.identify(code, challenge)
        if (endpoints.postsForm) profile.name ||= exchange.query.get(nameParameter)
        return sessionFields(state.provider, profile)
      }),
    )
  }
}
