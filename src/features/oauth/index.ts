import {toText} from '../../base/values/json.js'
import {member} from '../../base/values/value.js'
import {replyOfJson} from '../../pipeline/description.js'
import type {Feature} from '../../pipeline/feature.js'
import {type Context, defineHandler} from '../../pipeline/handler.js'
import {loadCallOut, reservedNames} from '../../pipeline/issuers/settings.js'
import {objectSchema, textSchema} from '../../pipeline/json-schema.js'
import type {LoginMethod} from '../../pipeline/login.js'
import type {OAuthFlow} from './flow.js'
import {doesWithoutEmail} from './missing-email.js'
import {oauthOptions, providerOptionFamily} from './options.js'
import {type ProviderSettings, readProviderSettings} from './settings.js'

/** All login routes of a config share each provider's keys, connections and bounds. */
const sharedFlows = (): Map<string, OAuthFlow> => new Map()

/** jose and the HTTP client are loaded only by a config that has a provider. */
async function loadFlows(providers: ProviderSettings[], context: Context): Promise<void> {
  const callOut = await loadCallOut(context)
  if (!callOut) return
  const {OAuthFlow} = await import('./flow.js')
  for (const settings of providers)
    context.build.once(sharedFlows).set(settings.name, new OAuthFlow(settings, callOut, context))
}

const providerLogin: LoginMethod = {
  isListed: true,
  compile(spec, openSession, context) {
    const providers = readProviderSettings(context)
    const flows = context.build.once(sharedFlows)
    if (providers.length) context.build.waitFor(loadFlows(providers, context))
    const step = {openSession, doesWithoutEmail: providers.length > 0 && doesWithoutEmail(spec)}
    return new Map(providers.map(({name}) => [name, exchange => flows.get(name)?.run(exchange, step)]))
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

/** It falls through for anything but a provider's callback, so it takes no request from a later route. */
const formPost = defineHandler({
  keys: T => ({provider: T.String({description: 'The name of a provider. By default the {provider} of the path'})}),
  compile(spec, context) {
    const flows = context.build.once(sharedFlows)
    const urls = readProviderSettings(context).flatMap(one => (one.issuer ? [one['auth-url'] ?? one.issuer] : []))
    const origins = urls.map(url => new URL(url).origin)
    if (origins.length) {
      // The form does carry a SameSite=None cookie, or any cookie if it comes from a sibling host.
      context.route.allowsOrigin.push(origin => origins.includes(origin))
      context.route.info.takesAnyBody = true
    }
    return exchange => flows.get(spec.provider ?? toText(member(exchange.captures, 'provider') ?? ''))?.passOn(exchange)
  },
  describe: () => ({replies: 'maybe', repliesWith: () => [{status: 303}], errors: [], holds: 'nothing'}),
})

export const feature: Feature = {
  handlers: {'form-post': formPost},
  loginMethod: providerLogin,
  options: oauthOptions,
  optionFamily: providerOptionFamily,
}
