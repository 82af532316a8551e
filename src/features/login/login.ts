import {HttpError} from '../../base/errors/http-error.js'
import {toText} from '../../base/values/json.js'
import {member} from '../../base/values/value.js'
import {compileText} from '../../config/refs/resolve.js'
import {asChange} from '../../pipeline/effects.js'
import {type Context, defineHandler} from '../../pipeline/handler.js'
import {jsonReply} from '../../pipeline/request/reply.js'
import {andThen, type Step} from '../../pipeline/step.js'
import {compileOAuthLogins} from '../oauth/index.js'
import {accountArguments, compilePasswordLogin} from '../passwords/login.js'
import {compileAttach} from '../sessions/handler.js'
import {compileLogIn, type LoginSpec, loginKeys, sessionReply} from './open-session.js'

const currentSession: Step = ({identity}) => {
  if (!identity.authenticated) throw new HttpError('not-logged-in', 'Not logged in')
  return sessionReply(identity)
}

/** SQL that was written for OAuth2 checks nothing, so a client may choose `none` only where the config means it to. */
function takesPasswords(spec: LoginSpec, {route}: Context): boolean {
  const argument = route.info.gates.findLast(gate => gate.args.has('provider'))?.args.get('provider')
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

export const login = defineHandler({
  effect: asChange,
  keys: loginKeys,
  compile(spec, context) {
    const attach = compileAttach(context)
    const logIn = compileLogIn(spec, context)
    const oauth = compileOAuthLogins(logIn, context)
    const providers = jsonReply([...oauth.keys()])
    const flows = new Map<string, Step>([...oauth, ['', currentSession], ['providers', () => providers]])
    if (takesPasswords(spec, context)) {
      reviewPasswordLogin(spec, context)
      flows.set('none', compilePasswordLogin(spec, logIn, context))
    }
    const written =
      spec.provider === undefined ? undefined : compileText(spec.provider, context.references(spec, 'provider'))

    return exchange => {
      exchange.mustNotBeStored = true
      const flow = flows.get(written ? written(exchange) : toText(member(exchange.args, 'provider') ?? ''))
      if (!flow) throw new HttpError('unknown-provider', 'No such login provider is configured')
      return andThen(attach(exchange), () => flow(exchange))
    }
  },
})
