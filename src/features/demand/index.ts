/** Access rules about how the caller logged in, where `allow` is about who they are. */

import type {Session} from '../../auth/sessions/session.js'
import {readTime} from '../../auth/sessions/session-rows.js'
import {HttpError} from '../../base/errors/http-error.js'
import type {FixedReason} from '../../base/errors/reasons.js'
import {duration, flagOf} from '../../config/options/kinds.js'
import {withOptions} from '../../config/options/table.js'
import {defineKeys, type Spec} from '../../config/schema.js'
import type {Feature} from '../../pipeline/feature.js'
import {type Context, defineModifier} from '../../pipeline/handler.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import type {Step} from '../../pipeline/step.js'
import {hasSecondFactor, isOutsider, refuseToken} from '../sessions/index.js'

const options = {
  'recent-login-age': duration('For how long a login, or confirming it, counts as recent', '10m'),
  'require-recent-login': flagOf(
    'auth.yaml',
    "Demand a recent login for changes to an account's ways in, and for deleting it",
  ),
}

const kinds = ['session', 'local-user', 'second-factor', 'recent-login', 'sensitive'] as const
type Kind = (typeof kinds)[number]

const keys = defineKeys(T => ({
  demand: T.OneOrMany(
    T.Unsafe<Kind>(T.Enum([...kinds])),
    "session: no key or token. local-user: no outsider's token. second-factor. recent-login. sensitive: session, and recent-login under require-recent-login",
  ),
}))

function loggedIn(exchange: Exchange): Session {
  const session = exchange.beforeLogin ?? exchange.identity
  if (!session.authenticated) throw new HttpError('not-logged-in', 'Not logged in')
  return session
}

function demandFactor(exchange: Exchange): void {
  if (!hasSecondFactor(loggedIn(exchange)))
    throw new HttpError('second-factor-missing', 'This needs a login with a second factor')
}

/** An outside issuer's groups, `admin` among them, say nothing of this site's accounts. */
function refuseOutsider(exchange: Exchange): void {
  if (isOutsider(exchange)) throw new HttpError('not-authorized', 'This token stands for no user of this site')
}

function compileChecks(kind: Kind, context: Context): ((exchange: Exchange) => void)[] {
  const {'recent-login-age': age, 'require-recent-login': isRequired} = withOptions(options, context.options)

  function demandRecent(exchange: Exchange): void {
    const session = loggedIn(exchange)
    const proved = Math.max(session.isUndated ? 0 : session.created, readTime(session.field('confirmed')) ?? 0)
    if (Date.now() - proved > age) throw new HttpError('recent-login', 'Confirm that it is you, or log in again')
  }

  if (kind === 'local-user') return [refuseOutsider]
  if (kind === 'second-factor') return [demandFactor]
  return kind === 'recent-login' || (kind === 'sensitive' && isRequired) ? [refuseToken, demandRecent] : [refuseToken]
}

function compileDemand(spec: Spec<typeof keys>, context: Context, inner: Step): Step {
  const checks = [spec.demand ?? []].flat().flatMap(kind => compileChecks(kind, context))
  return exchange => {
    for (const check of checks) check(exchange)
    return inner(exchange)
  }
}

const errorsOf: Record<Kind, FixedReason[]> = {
  session: ['not-authorized'],
  'local-user': ['not-authorized'],
  'second-factor': ['not-logged-in', 'second-factor-missing'],
  'recent-login': ['recent-login'],
  sensitive: ['recent-login'],
}

const demand = defineModifier({
  key: 'demand',
  keys,
  onPath: {wrap: (spec, _name, context, inner) => compileDemand(spec, context, inner)},
  wrap: (spec, context, compileInner) => compileDemand(spec, context, compileInner()),
  describe: spec => ({replies: 'never', errors: [spec.demand ?? []].flat().flatMap(kind => errorsOf[kind])}),
})

export const feature: Feature = {modifiers: [demand], options}
