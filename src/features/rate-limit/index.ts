import {addressKey} from '../../auth/limits/limiter.js'
import {type Claim, claimOf} from '../../auth/limits/token-buckets.js'
import {HttpError} from '../../base/errors/http-error.js'
import {audit} from '../../base/observe/audit.js'
import {toText} from '../../base/values/json.js'
import {readRate} from '../../config/options/sessions.js'
import {compileText} from '../../config/refs/resolve.js'
import {defineKeys, readKey, type Spec} from '../../config/schema.js'
import type {Feature} from '../../pipeline/feature.js'
import {type Context, defineModifier} from '../../pipeline/handler.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import {errorReply} from '../../pipeline/request/reply.js'
import {andThen, type Outcome, type Step} from '../../pipeline/step.js'

export const rateLimitKeys = defineKeys(T => {
  const bucket = T.Object({
    burst: T.Integer({minimum: 1, description: 'How many tokens it holds'}),
    every: T.Duration('How often it gains one'),
    key: T.Optional(T.String({description: 'One bucket for each value of this; by default the client address'})),
  })
  return {
    'rate-limit': T.Union([T.Literal('login'), bucket, T.Array(bucket)], {
      description: 'Token buckets; refusal is 429',
    }),
  }
})

type RateLimited = Spec<typeof rateLimitKeys>

// A reply and not a thrown error, since whoever floods a limited route decides how often it is needed.
const tooMany = errorReply(new HttpError('rate-limited', 'Too many attempts; try again later'))

/** What a refusal's audit line says. */
interface Attempted {
  event: string
  account?: string | undefined
}

/** 429, where the limiter has answered with a wait. */
export function refusalFor(wait: number, exchange: Exchange, {options}: Context, {event, account}: Attempted): Outcome {
  if (!wait) return undefined
  audit(event, 'refused', exchange.client.address, {reason: 'rate limit', account, route: exchange.route.path})
  exchange.setHeader('Retry-After', String(Math.ceil(wait / 1000)))
  // Signing an ID for each new guest would be the larger part of a refusal's cost.
  if (!exchange.idSource) exchange.responseCookies?.delete(options['session-cookie'])
  return tooMany
}

function compileClaims(spec: RateLimited, name: string, context: Context): (exchange: Exchange) => Claim[] {
  const written = spec['rate-limit'] ?? []
  if (written === 'login') {
    const {address, account} = context.options['login-rate-limit']
    return ({client, identity}) => {
      const claims: Claim[] = address ? [claimOf(address, 'address', `${name} ${addressKey(client.address)}`)] : []
      const user = toText(identity.field('uid') ?? identity.user)
      if (account && identity.authenticated) claims.push(claimOf(account, 'account', `\0${name} ${user}`))
      return claims
    }
  }
  const buckets = [written].flat().map(bucket => ({
    rate: readKey(context.review, spec, 'rate-limit', () => readRate(bucket)) ?? {burst: 1, every: 1},
    keyOf: bucket.key === undefined ? undefined : compileText(bucket.key, context.references(bucket, 'key')),
  }))
  return exchange =>
    buckets.map(({rate, keyOf}, index) => {
      const key = `${name} ${index} ${keyOf ? keyOf(exchange) : addressKey(exchange.client.address)}`
      return claimOf(rate, 'route', key)
    })
}

/** `name` sets the buckets apart from those of other routes, and is the same in every thread and gateway. */
export function compileRateLimit(spec: RateLimited, name: string, context: Context, inner: Step): Step {
  const claimsOf = compileClaims(spec, name, context)
  return exchange => {
    // Several routes under one limited path may match a request, which pays once.
    if (exchange.paidLimits?.has(spec)) return inner(exchange)
    exchange.paidLimits = (exchange.paidLimits ?? new Set()).add(spec)
    return andThen(
      context.services.limiter.take(claimsOf(exchange)),
      wait => refusalFor(wait, exchange, context, {event: 'request'}) ?? inner(exchange),
    )
  }
}

const rateLimit = defineModifier({
  key: 'rate-limit',
  keys: rateLimitKeys,
  onPath: {wrap: compileRateLimit},
  wrap(spec, context, compileInner) {
    const {methods, path, steps} = context.route.info
    return compileRateLimit(spec, `${methods.join('|')} ${path} ${steps.length}`, context, compileInner())
  },
  describe: () => ({replies: 'never', errors: ['rate-limited']}),
})

export const feature: Feature = {modifiers: [rateLimit]}
