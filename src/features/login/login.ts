import {HttpError} from '../../base/errors/http-error.js'
import {toText} from '../../base/values/json.js'
import {member} from '../../base/values/value.js'
import {compileText} from '../../config/refs/resolve.js'
import {replyOfJson} from '../../pipeline/description.js'
import {asChange} from '../../pipeline/effects.js'
import {type Context, defineHandler} from '../../pipeline/handler.js'
import {arrayOf, textSchema} from '../../pipeline/json-schema.js'
import {type LoginSpec, loginKeys} from '../../pipeline/login.js'
import {jsonReply} from '../../pipeline/request/reply.js'
import {andThen, type Step} from '../../pipeline/step.js'
import {compileAttachEnrolling, hasSessionStep, refuseToken} from '../sessions/index.js'
import {compileOpenSession, sessionReply} from './open-session.js'
import {compileProofLogin} from './proof.js'

const currentSession: Step = exchange => {
  const {identity} = exchange
  if (!identity.authenticated) throw new HttpError('not-logged-in', 'Not logged in')
  return sessionReply(identity, exchange)
}

/** A login replaces or adds to the caller's session, and a key's owner is not to gain a way in by it. */
const refusingTokens =
  (flow: Step): Step =>
  exchange => {
    refuseToken(exchange)
    return flow(exchange)
  }

function reviewSessionRoute(spec: LoginSpec, {build, review}: Context): void {
  const isFirst =
    build.manifest.routes.flatMap(route => route.steps).find(step => step.handler === 'login')?.spec === spec
  if (isFirst && !hasSessionStep(build.manifest))
    review.report(
      'warning',
      spec,
      'handler',
      'no route will see this login; add a first route "/.*: {any: {handler: session}}"',
    )
}

export const login = defineHandler({
  effect: asChange,
  outlivesTransaction: true,
  keys: loginKeys,
  compile(spec, context) {
    const attach = compileAttachEnrolling(context)
    const openSession = compileOpenSession(spec, context)
    context.build.checkLast(() => reviewSessionRoute(spec, context))
    if (spec.proof !== undefined) {
      const flow = refusingTokens(compileProofLogin(spec.proof, spec, openSession, context))
      return exchange => {
        exchange.mustNotBeStored = true
        return andThen(attach(exchange), () => flow(exchange))
      }
    }
    const flows = new Map<string, Step>()
    const listed: string[] = []
    for (const method of context.registry.loginMethods)
      for (const [name, flow] of method.compile(spec, openSession, context)) {
        if (flows.has(name)) context.review.report('error', spec, 'provider', `two ways to log in are named "${name}"`)
        flows.set(name, refusingTokens(flow))
        if (method.isListed) listed.push(name)
      }
    const providers = jsonReply(listed)
    flows.set('', currentSession).set('providers', () => providers)
    const written =
      spec.provider === undefined ? undefined : compileText(spec.provider, context.references(spec, 'provider'))

    return exchange => {
      exchange.mustNotBeStored = true
      const flow = flows.get(written ? written(exchange) : toText(member(exchange.args, 'provider') ?? ''))
      if (!flow) throw new HttpError('unknown-provider', 'No such login provider is configured')
      return andThen(attach(exchange), () => flow(exchange))
    }
  },
  describe(spec, {registry, config}) {
    const {provider = spec.proof === undefined ? '{args.provider}' : '', before} = spec
    const isChosen = provider.includes('{')
    const usesMethod = provider !== '' && provider !== 'providers'
    const methods = usesMethod
      ? registry.loginMethods.flatMap(method => method.describe(spec, config.options) ?? [])
      : []
    return {
      replies: 'always',
      repliesWith: (schemas, statement) => [
        ...(isChosen || provider === '' ? [replyOfJson(schemas.named('Session'))] : []),
        ...methods.flatMap(method => method.repliesWith(schemas, statement)),
        ...(isChosen || provider === 'providers' ? [replyOfJson(arrayOf(textSchema))] : []),
      ],
      errors: [
        'unknown-provider',
        'not-logged-in',
        'cross-site',
        'rate-limited',
        ...methods.flatMap(({errors}) => errors),
      ],
      holds: before === undefined ? 'nothing' : {oneOf: [before, null]},
      usesSession: true,
    }
  },
})
