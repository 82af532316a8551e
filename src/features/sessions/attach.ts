import type {Session} from '../../auth/sessions/session.js'
import {createIdIssuer} from '../../auth/sessions/session-id.js'
import type {SessionLookup, SessionSource} from '../../auth/sessions/sessions.js'
import type {Dict} from '../../base/values/value.js'
import type {Context} from '../../pipeline/handler.js'
import {safeMethods} from '../../pipeline/methods.js'
import {cookieReader, setSessionCookie} from '../../pipeline/request/cookies.js'
import {isCrossSite, refuseCrossSite} from '../../pipeline/request/cross-site.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import type {Step} from '../../pipeline/step.js'
import {andThen} from '../../pipeline/step.js'
import {guestSession} from './credentials.js'
import {release, withhold} from './withhold.js'

const inMemory: SessionSource = {lookup: undefined, rechecks: undefined}

/** Gives the request the session of the first credential that it presents, or else a guest's, and falls through. */
export function compileAttach(
  context: Context,
  source: SessionSource = inMemory,
  spec: Dict = {},
  scopedLookup?: (exchange: Exchange) => SessionLookup,
): Step {
  const {options, registry} = context
  const isStrict = options['session-cookie-same-site'] === 'Strict'
  const issueGuestId = createIdIssuer(context.services.signer, 'guest')
  const readCookie = cookieReader(options['session-cookie'], options)
  const verifiers = [...registry.credentials.values()]
    .sort((a, b) => Number(a.isAmbient) - Number(b.isAmbient))
    .flatMap(credential => {
      const verifier = credential.compile(context, source, spec)
      return verifier ? [{isAmbient: credential.isAmbient, verifier}] : []
    })

  function attachNewGuest(exchange: Exchange, mayReplaceCookie: boolean): undefined {
    exchange.idSource = undefined
    exchange.session = guestSession(issueGuestId, exchange)
    if (mayReplaceCookie) setSessionCookie(exchange, exchange.session, options)
  }

  function attach(exchange: Exchange, session: Session | undefined, isAmbient: boolean): undefined {
    if (session) exchange.session = session
    // A cookie that was not tried may be a login's.
    else attachNewGuest(exchange, isAmbient || readCookie(exchange) === undefined)
  }

  const step: Step = exchange => {
    if (exchange.session) return undefined
    exchange.sessionLookup = scopedLookup?.(exchange) ?? source.lookup
    for (const {isAmbient, verifier} of verifiers) {
      const presented = verifier.read(exchange)
      if (presented === undefined) continue
      if (isAmbient && !safeMethods.has(exchange.method)) refuseCrossSite(exchange, 'request', true)
      const found = verifier.verify(presented, exchange)
      return found instanceof Promise
        ? found.then(session => attach(exchange, session, isAmbient))
        : attach(exchange, found, isAmbient)
    }
    // Another site's form carries no Lax cookie, nor its link a Strict one. A guest's must not replace that cookie.
    return attachNewGuest(exchange, !((isStrict || !safeMethods.has(exchange.method)) && isCrossSite(exchange)))
  }
  if (!options['second-factor-groups'].length) return step
  return exchange => andThen(step(exchange), () => withhold(exchange, options))
}

/** As `compileAttach`, for the steps that must see a session which lacks the second factor that its group demands. */
export function compileAttachEnrolling(context: Context): Step {
  const attach = compileAttach(context)
  return exchange => andThen(attach(exchange), () => release(exchange))
}
