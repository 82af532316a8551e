import {statusOf} from '../../base/errors/http-error.js'
import type {Context} from '../../pipeline/handler.js'
import type {LoginSpec, OpenSession} from '../../pipeline/login.js'
import {isNavigation, refuseCrossSite} from '../../pipeline/request/cross-site.js'
import {requireHttps} from '../../pipeline/request/require-https.js'
import type {Step} from '../../pipeline/step.js'
import {compileEndPending} from './pending.js'
import {reportFailedLogin} from './report.js'

/** A login by a link, a code or a passkey, which the step's own `before` and `sql` check. */
export function compileProofLogin(name: string, spec: LoginSpec, openSession: OpenSession, context: Context): Step {
  const refuse = (message: string): void => context.review.report('error', spec, 'proof', message)
  if (!/^[\w.-]{1,64}$/.test(name)) refuse('"proof" must be a plain name, for the log and the metrics')
  if (spec.sql === undefined || spec.provider !== undefined) refuse('"proof" needs "sql", and takes no "provider"')
  const endPending = compileEndPending(context)

  return async exchange => {
    refuseCrossSite(exchange, 'login', isNavigation(exchange))
    requireHttps(exchange, context.options, 'login')
    // Before the session's cookie is set, since simple clients read only the last.
    const restore = exchange.checkpoint()
    endPending(exchange)
    try {
      const {outcome, reply} = await openSession(exchange, {provider: name})
      if (outcome === 'refused') reportFailedLogin(exchange, name, reply.status)
      return reply
    } catch (error) {
      restore()
      reportFailedLogin(exchange, name, statusOf(error))
      throw error
    }
  }
}
