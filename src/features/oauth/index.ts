import {messageOf} from '../../base/errors/http-error.js'
import {replyOfJson} from '../../pipeline/description.js'
import type {Feature} from '../../pipeline/feature.js'
import type {Context} from '../../pipeline/handler.js'
import {objectSchema, textSchema} from '../../pipeline/json-schema.js'
import type {LoginMethod} from '../../pipeline/login.js'
import type {OAuthFlow} from './flow.js'
import {oauthOptions, providerOptionFamily} from './options.js'
import {type ProviderSettings, readProviderSettings, reservedNames} from './settings.js'

/** All login routes of a config share each provider's keys, connections and bounds. */
const sharedFlows = (): Map<string, OAuthFlow> => new Map()

/** jose and the HTTP client are loaded only by a config that has a provider. */
async function loadFlows(providers: ProviderSettings[], context: Context): Promise<void> {
  const {config, review, options, services, build} = context
  const {createCallOut} = await import('../../pipeline/outgoing/call.js')
  let callOut: ReturnType<typeof createCallOut>
  try {
    callOut = createCallOut(options['ssl-ca-certificates'], text =>
      review.report('warning', config.rawOptions, '', text),
    )
  } catch (error) {
    return review.report('error', config.rawOptions, 'ssl-ca-certificates', messageOf(error))
  }
  if (services.role === 'review') return
  const {OAuthFlow} = await import('./flow.js')
  for (const settings of providers)
    build.once(sharedFlows).set(settings.name, new OAuthFlow(settings, callOut, context))
}

const providerLogin: LoginMethod = {
  isListed: true,
  compile(_spec, openSession, context) {
    const providers = readProviderSettings(context.config.rawOptions, context.review)
    const flows = context.build.once(sharedFlows)
    if (providers.length) context.build.waitFor(loadFlows(providers, context))
    return new Map(providers.map(({name}) => [name, exchange => flows.get(name)?.run(exchange, openSession)]))
  },
  describe({provider = ''}, options) {
    if (reservedNames.includes(provider)) return undefined
    const required = options['session-id-in-json'] === 'always' ? ['id', 'redirect'] : ['redirect']
    const started = objectSchema(Object.entries({id: textSchema, redirect: textSchema}), required)
    return {
      repliesWith: schemas => [replyOfJson(schemas.named('Session')), replyOfJson(started), {status: 302}],
      errors: ['provider-failed', 'busy', 'provider-timeout'],
    }
  },
}

export const feature: Feature = {loginMethod: providerLogin, options: oauthOptions, optionFamily: providerOptionFamily}
