import {foldAccount} from '../../auth/limits/fold-account.js'
import {addressKey} from '../../auth/limits/limiter.js'
import {type Claim, claimOf} from '../../auth/limits/token-buckets.js'
import {HttpError, statusOf} from '../../base/errors/http-error.js'
import {BoundedMap} from '../../base/values/bounded-map.js'
import {canonicalEmail} from '../../base/values/email.js'
import {toText} from '../../base/values/json.js'
import {member} from '../../base/values/value.js'
import {compileText} from '../../config/refs/resolve.js'
import {scalarTypes} from '../../pipeline/args/types.js'
import {replyOfJson} from '../../pipeline/description.js'
import type {Context} from '../../pipeline/handler.js'
import type {LoginMethod, LoginResult, LoginSpec, OpenSession} from '../../pipeline/login.js'
import type {RouteInfo} from '../../pipeline/manifest.js'
import {cookieReader, setCookie, setSessionCookie} from '../../pipeline/request/cookies.js'
import {isNavigation, refuseCrossSite} from '../../pipeline/request/cross-site.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import type {Reply} from '../../pipeline/request/reply.js'
import {requireHttps} from '../../pipeline/request/require-https.js'
import {andThen, type Step} from '../../pipeline/step.js'
import {wasSignalled} from '../../sql/results/errors.js'
import {countLogin, reportFailedLogin} from '../login/index.js'
import {refusalFor} from '../rate-limit/index.js'
import {deviceCookieSeconds, findDevice, rememberDevice} from './device-cookie.js'
import {compileSecondTries} from './second-tries.js'

const accountArguments = ['email', 'user', 'username']

/** However many device cookies an account has, together they get this many times its rate. */
const devicesAtFullRate = 10

/** People type their password into the name field, so only what looks like an address is logged. */
const loggable = (account: string | undefined): string | undefined =>
  account !== undefined && scalarTypes.email.convert(account) ? account : undefined

/**
 * A SIGNAL and `verify-password` with one message get one reason, so that it does not tell which check failed. A
 * message that is not like "Invalid login" is the operator's own, for the login page to show.
 */
function withLoginReason(error: HttpError): HttpError {
  const {reason, status, message, extras} = error
  if (!['refused', 'access-denied', 'wrong-password'].includes(reason)) return error
  const own = reason === 'wrong-password' ? 'refused' : reason
  return new HttpError(/^Invalid\b/.test(message) ? 'invalid-login' : own, message, {...extras, status})
}

/** `provider: none`: the guards around a login whose SQL checks a password. */
function compilePasswordLogin(spec: LoginSpec, openSession: OpenSession, context: Context): Step {
  const {options} = context
  const {limiter, signer} = context.services
  const rates = options['login-rate-limit']
  const deviceCookie = `${options['session-cookie']}_device`
  const readDevices = cookieReader(deviceCookie, options)
  const named = spec.account === undefined ? undefined : compileText(spec.account, context.references(spec, 'account'))
  const secondTries = compileSecondTries(spec, context)

  /** Every name that was supplied: a made-up one beside the real one must not draw the real one's tokens away. */
  function accountsOf(exchange: Exchange): string[] {
    if (named) return [named(exchange)]
    return accountArguments.map(name => toText(member(exchange.args, name) ?? '')).filter(Boolean)
  }

  function claimsOf(exchange: Exchange, accounts: string[], device: string | undefined): Claim[] {
    const {address, account} = rates
    if (account && device) {
      const together = {burst: account.burst * devicesAtFullRate, every: account.every / devicesAtFullRate}
      return [claimOf(account, 'device', device), claimOf(together, 'device', `all ${accounts.join()}`)]
    }
    const claims = address ? [claimOf(address, 'address', addressKey(exchange.client.address))] : []
    // Folding joins what the collation confuses, and the canonical form what DNS does.
    const keys = new Set([...accounts, ...accounts.map(canonicalEmail)].map(foldAccount))
    if (account) for (const key of keys) claims.push(claimOf(account, 'account', key))
    return claims
  }

  async function attempt(exchange: Exchange, claims: Claim[], account: string | undefined): Promise<LoginResult> {
    let isJudged = false
    const runSql = secondTries?.(() => {
      isJudged = true
    })
    try {
      const result = await openSession(exchange, {provider: 'password', runSql})
      if (result.outcome !== 'refused') await limiter.giveBack(claims)
      else reportFailedLogin(exchange, 'password', result.reply.status, {account: loggable(account)})
      return result
    } catch (error) {
      // An outage judges no guess, and must not leave users locked out when it ends.
      const isOutage = error instanceof HttpError && error.status === 503 && !wasSignalled(error)
      if (isOutage && !isJudged) await limiter.giveBack(claims)
      reportFailedLogin(exchange, 'password', statusOf(error), {account: loggable(account)})
      throw error instanceof HttpError ? withLoginReason(error) : error
    }
  }

  function refuse(wait: number, exchange: Exchange, account?: string): Reply | undefined {
    if (!wait) return undefined
    countLogin('password', 'refused')
    exchange.mustNotBeStored = true
    return refusalFor(wait, exchange, context, {event: 'login', account: loggable(account)})
  }

  // An address that was refused here, and whose bucket is still empty, is refused again before its body is parsed.
  const refusedAddresses = new BoundedMap<string, Claim>(1024)
  if (spec.provider === 'none')
    context.route.earlyRefusals.push(exchange => {
      const claim = refusedAddresses.get(exchange.client.address)
      if (!claim || readDevices(exchange) !== undefined) return undefined
      return refuse(limiter.refuseIfEmpty(claim), exchange)
    })

  function guard(exchange: Exchange): void {
    try {
      // A form's reply sets the cookie whatever CORS says, so a wildcard must not admit one.
      refuseCrossSite(exchange, 'login', isNavigation(exchange))
      requireHttps(exchange, options, 'login')
    } catch (error) {
      countLogin('password', 'refused')
      throw error
    }
  }

  return exchange => {
    guard(exchange)
    const accounts = accountsOf(exchange)
    const sole = accounts.length === 1 && rates.account ? accounts[0] : undefined
    const devices = readDevices(exchange) ?? ''
    const device = sole === undefined || !devices ? undefined : findDevice(signer, devices, sole)
    const claims = claimsOf(exchange, accounts, device)

    function finish({outcome, reply}: LoginResult): Reply {
      if (outcome !== 'opened' || sole === undefined) return reply
      const value = rememberDevice(signer, devices, sole, device)
      setCookie(exchange, {name: deviceCookie, value, maxAge: deviceCookieSeconds, httpOnly: true}, options)
      // Simple clients read only the last cookie.
      setSessionCookie(exchange, exchange.identity, options)
      return reply
    }

    return andThen(limiter.take(claims), wait => {
      if (wait && claims[0]?.region === 'address') refusedAddresses.set(exchange.client.address, claims[0])
      return refuse(wait, exchange, accounts[0]) ?? attempt(exchange, claims, accounts[0]).then(finish)
    })
  }
}

/** SQL that was written for OAuth2 checks nothing, so a client may choose `none` only where the config means it to. */
export function takesPasswords(spec: Pick<LoginSpec, 'provider' | 'sql'>, {gates}: RouteInfo): boolean {
  const argument = gates.findLast(gate => gate.args.has('provider'))?.args.get('provider')
  if (spec.provider === 'none' || argument?.default === 'none' || argument?.enum?.includes('none')) return true
  return /\{args\.password[:}]/.test(spec.sql ?? '')
}

function reviewPasswordLogin(spec: LoginSpec, {review, route, options}: Context): void {
  if (spec.sql === undefined)
    review.report('error', spec, 'provider', 'a password login needs "sql" to check the password')
  const namesAccount = spec.account !== undefined || accountArguments.some(name => route.declaredArgs.has(name))
  if (!namesAccount && route.declaredArgs.size && options['login-rate-limit'].account)
    review.report(
      'warning',
      spec,
      'provider',
      `guesses are limited only by address; name the account, as in account: '{args.login}'`,
    )
}

export const passwordLogin: LoginMethod = {
  isListed: false,
  compile(spec, openSession, context) {
    if (!takesPasswords(spec, context.route.info)) return new Map()
    reviewPasswordLogin(spec, context)
    return new Map([['none', compilePasswordLogin(spec, openSession, context)]])
  },
  describe({provider, redirect}) {
    if (provider !== 'none') return undefined
    return {
      repliesWith: schemas =>
        redirect === undefined ? [replyOfJson(schemas.named('Session'))] : [{status: 302}, {status: 303}],
      errors: ['invalid-login', 'https-required'],
    }
  },
}
