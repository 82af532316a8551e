import type {Config} from '../config/model.js'
import type {Review} from '../config/schema.js'
import {registry} from '../features/list.js'
import type {Argument} from '../pipeline/args/definitions.js'
import type {Context, RouteScope} from '../pipeline/handler.js'
import type {RouteInfo} from '../pipeline/manifest.js'
import type {RouteMaker} from '../pipeline/route-maker.js'
import type {Services} from '../pipeline/services.js'
import type {ConfigBuild} from './build.js'
import {checkReference} from './check-reference.js'
import {compileStep} from './compile-step.js'
import type {PathPattern} from './path-pattern.js'

/** All that lies below a path for which routes were made. */
export interface Mount {
  pattern: PathPattern
  maker: RouteMaker
}

export interface Compiler {
  config: Config
  review: Review
  services: Services
  build: ConfigBuild
  /** Filled as the paths are compiled. */
  mounts: Mount[]
}

/** A context for a new route. With no methods, it is for definitions that belong to no route. */
export function createContext(
  compiler: Compiler,
  route: Pick<RouteInfo, 'api' | 'path'> & Partial<RouteInfo>,
): Context {
  const maxBodySize = compiler.config.options['http-max-body-size']
  const info = {
    methods: [],
    captures: [],
    help: undefined,
    hide: false,
    pathModifiers: [],
    gates: [],
    steps: [],
    statements: [],
    maxBodySize,
    ...route,
  }
  const scope = {
    info,
    declaredArgs: new Map(info.captures.map((name): [string, Argument] => [name, {type: 'string'}])),
    hasOpenArgs: false,
    keptNames: [],
    needsWholeReply: false,
    readsBody: false,
    earlyRefusals: [],
    allowsOrigin: [],
  }
  return contextIn(compiler, info.api, scope)
}

function contextIn(compiler: Compiler, api: string, route: RouteScope): Context {
  const context: Context = {
    ...compiler,
    options: compiler.config.options,
    registry,
    api,
    route,
    step: (container, key) => compileStep(container, key, context),
    references: (container, key) => reference => {
      if (reference.root === 'body' || reference.root === 'files') route.readsBody = true
      if (compiler.services.role === 'review') checkReference(reference, container, key, context)
    },
    within: other => contextIn(compiler, other, route),
  }
  return context
}
