import {messageOf} from '../../base/errors/http-error.js'
import type {Context} from '../../pipeline/handler.js'
import type {Step} from '../../pipeline/step.js'
import type {LogIn} from '../login/open-session.js'
import type {OAuthFlow} from './flow.js'
import {type ProviderSettings, readProviderSettings} from './settings.js'

/** All login routes of a config share each provider's keys, connections and bounds. */
const sharedFlows = (): Map<string, OAuthFlow> => new Map()

/** jose and the HTTP client are loaded only by a config that has a provider. */
async function loadFlows(providers: ProviderSettings[], context: Context): Promise<void> {
  const {config, review, options, services, build} = context
  const {createCallOut} = await import('../../pipeline/outgoing/call.js')
  let callOut: ReturnType<typeof createCallOut>
  try {
    callOut = createCallOut(options['ssl-ca-certificates'])
  } catch (error) {
    return review.report('error', config.rawOptions, 'ssl-ca-certificates', messageOf(error))
  }
  if (services.role === 'review') return
  const {OAuthFlow} = await import('./flow.js')
  for (const settings of providers)
    build.once(sharedFlows).set(settings.name, new OAuthFlow(settings, callOut, context))
}

/** The flow of each configured provider, by name. The request has a session, perhaps a guest's, when one runs. */
export function compileOAuthLogins(logIn: LogIn, context: Context): Map<string, Step> {
  const providers = readProviderSettings(context.config.rawOptions, context.review)
  const flows = context.build.once(sharedFlows)
  if (providers.length) context.build.waitFor(loadFlows(providers, context))
  return new Map(providers.map(({name}) => [name, exchange => flows.get(name)?.run(exchange, logIn)]))
}
