import {unavailable} from '../base/errors/http-error.js'
import {metricsType} from '../base/observe/metrics.js'
import {registry} from '../features/list.js'
import {noGuard} from '../pipeline/guard.js'
import {jsonReply} from '../pipeline/request/reply.js'
import type {Step} from '../pipeline/step.js'
import {type Compiler, createContext} from './context.js'
import {compilePathPattern} from './path-pattern.js'
import {Route} from './route.js'

const forwardingHeaders = ['x-forwarded-for', 'x-real-ip', 'forwarded', 'via']

/** The gateway's own routes, which come before the config's, unless it has a route with the very same path. */
export function compileBuiltInRoutes(compiler: Compiler): Route[] {
  const {config, services, build} = compiler
  const healthy = jsonReply({status: 'ok'})

  const metrics: Step = async exchange => {
    // What a proxy on this host passes on comes from loopback too.
    const {loopback, viaProxyHeader} = exchange.client
    if (!loopback || viaProxyHeader || forwardingHeaders.some(name => exchange.header(name))) return undefined
    return {status: 200, type: metricsType, body: await services.main.scrape()}
  }

  const ready: Step = async () => {
    const why = await services.main.whyUnready()
    if (why) throw unavailable('not-ready', why)
    return healthy
  }

  const steps = new Map<string, Step>([
    ['/healthz', () => healthy],
    ['/readyz', ready],
  ])
  if (!config.options['metrics-addresses'].length) steps.set('/metrics', metrics)
  for (const feature of registry.features)
    for (const [path, spec] of Object.entries(feature.builtInRoutes?.(config.options) ?? {}))
      steps.set(path, createContext(compiler, {api: '', path}).step([spec], '0'))

  return [...steps]
    .filter(([path]) => !build.manifest.routes.some(route => route.path === path))
    .map(([path, step]) => {
      const {route} = createContext(compiler, {api: '', path, methods: ['GET']})
      return new Route(compilePathPattern([path]), route, {guard: noGuard, step})
    })
}
