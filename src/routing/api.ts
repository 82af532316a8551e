import {HttpError, notFound} from '../base/errors/http-error.js'
import type {Dict} from '../base/values/value.js'
import type {Config} from '../config/model.js'
import type {Options} from '../config/options/table.js'
import type {Review} from '../config/schema.js'
import {registry} from '../features/list.js'
import {methodNames, serves} from '../pipeline/methods.js'
import {compileClientReader} from '../pipeline/request/client.js'
import type {Exchange, Site} from '../pipeline/request/exchange.js'
import {errorReply, type Reply} from '../pipeline/request/reply.js'
import {noRoute} from '../pipeline/request/route-label.js'
import {createServices, type Host} from '../pipeline/services.js'
import type {Eventually} from '../pipeline/step.js'
import {ConfigBuild} from './build.js'
import {compileBuiltInRoutes} from './built-in-routes.js'
import {type Compiler, createContext, type Mount} from './context.js'
import {compileEndpoints} from './endpoints.js'
import {Route} from './route.js'
import {type Match, Router} from './router.js'

const noRouteReply = errorReply(notFound())

const wrongMethodReply = errorReply(new HttpError('method-not-allowed', 'Method not allowed'))
const listedMethods = methodNames.filter(name => name !== 'any').map(name => name.toUpperCase())

const routerOf = (routes: Route[]): Router<Route> => new Router(routes, route => route.pattern)

/** A compiled config. */
export class Api implements Site {
  readonly config: Config
  readonly options: Options
  readonly rawOptions: Dict
  readonly build: ConfigBuild
  readonly readClient: Site['readClient']
  readonly isHttps: Site['isHttps']
  readonly #routers = new Map<string, Router<Route>>()
  readonly #corsRouter: Router<Route>
  readonly #mounts: Router<Mount> | undefined
  readonly #config: Config

  constructor({config, build, mounts}: Compiler, routes: Route[]) {
    this.config = config
    this.options = config.options
    this.rawOptions = config.rawOptions
    this.build = build
    this.#config = config
    const clients = compileClientReader(config.options)
    this.readClient = clients.readClient
    this.isHttps = clients.isHttps
    for (const method of methodNames.map(name => name.toUpperCase()))
      this.#routers.set(method, routerOf(routes.filter(route => serves(route.scope.info.methods, method))))
    this.#corsRouter = routerOf(routes.filter(route => route.scope.allowsOrigin.length))
    this.#mounts = mounts.length ? new Router(mounts, mount => mount.pattern) : undefined
  }

  match(method: string, path: string): Match<Route>[] {
    return (this.#routers.get(method) ?? this.#routers.get('ANY'))?.match(path) ?? []
  }

  /** Runs the matching routes until one replies. */
  run(exchange: Exchange, matches: Match<Route>[], start = 0): Eventually<Reply> {
    for (let index = start, match = matches[index]; match; match = matches[++index]) {
      const {route} = match
      exchange.route = route
      exchange.captures = match.captures
      exchange.args = match.captures
      const outcome = route.guard(exchange, route.step)
      if (outcome instanceof Promise) return outcome.then(reply => reply ?? this.run(exchange, matches, index + 1))
      if (outcome) return outcome
    }
    exchange.route = noRoute
    const namesMethods = this.options['reply-method-not-allowed'] || this.#mountOf(exchange)
    return namesMethods ? this.#refuseMethod(exchange, matches) : noRouteReply
  }

  /** Below a path with made routes, an error takes the form that their clients expect, whichever route gave it. */
  restate(reply: Reply, exchange: Exchange): Reply {
    const maker = reply.error && this.#mountOf(exchange)?.maker
    if (!maker) return reply
    const {route} = exchange
    return maker.restate(reply, route instanceof Route && route.scope.info.made !== undefined)
  }

  #mountOf({path}: Exchange): Mount | undefined {
    return this.#mounts?.match(path)[0]?.route
  }

  #refuseMethod(exchange: Exchange, matches: Match<Route>[]): Reply {
    const isKnown = (found: Match<Route>[]): boolean => found.some(({route}) => route.makesPathKnown(this.#config))
    const allowed = isKnown(matches) ? [] : listedMethods.filter(method => isKnown(this.match(method, exchange.path)))
    if (!allowed.length) return noRouteReply
    exchange.setHeader('Allow', allowed.join(', '))
    return wrongMethodReply
  }

  allowsOrigin(path: string, origin: string, withCookie: boolean): boolean {
    return this.#corsRouter
      .match(path)
      .some(({route}) => route.scope.allowsOrigin.some(test => test(origin, withCookie)))
  }
}

export async function compileApi(config: Config, host: Host, review: Review): Promise<Api> {
  const compiler: Compiler = {
    config,
    review,
    services: createServices(host, config.options),
    build: new ConfigBuild(),
    mounts: [],
  }
  for (const section of registry.sections.values())
    for (const api of config.apis.keys()) section.compile?.(createContext(compiler, {api, path: ''}))
  const routes = [...config.apis].flatMap(([api, {endpoints = {}, hide = false}]) =>
    compileEndpoints(endpoints, api, hide, compiler),
  )
  const builtIn = compileBuiltInRoutes(compiler)
  await compiler.build.finish()
  return new Api(compiler, [...builtIn, ...routes])
}
