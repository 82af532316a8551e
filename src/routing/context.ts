import type {Config} from '../config/model.js'
import {suggest} from '../config/near-miss.js'
import type {Reference} from '../config/refs/template.js'
import type {Review} from '../config/schema.js'
import {registry} from '../features/list.js'
import type {Argument} from '../pipeline/args/definitions.js'
import type {Context, RouteScope} from '../pipeline/handler.js'
import {builtInRoots} from '../pipeline/keep.js'
import type {RouteInfo} from '../pipeline/manifest.js'
import type {Services} from '../pipeline/services.js'
import type {ConfigBuild} from './build.js'
import {compileStep} from './compile-step.js'

export interface Compiler {
  config: Config
  review: Review
  services: Services
  build: ConfigBuild
}

const requestKeys = ['method', 'host', 'path', 'ip', 'headers', 'id']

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
    references: (container, key) => reference =>
      checkReference(reference, compiler, route, message => compiler.review.report('flaw', container, key, message)),
    within: other => contextIn(compiler, other, route),
  }
  return context
}

function checkReference(
  {root, path, text, optional}: Reference,
  {build}: Compiler,
  route: RouteScope,
  flaw: (message: string) => void,
): void {
  const [key] = path
  if (root === 'body' || root === 'files') route.readsBody = true
  if (optional) return
  if (root === 'args' && key !== undefined && !route.hasOpenArgs && !route.declaredArgs.has(key))
    flaw(`${text} is not declared under "args"${suggest(key, route.declaredArgs.keys())}`)
  else if (root === 'request' && key !== undefined && !requestKeys.includes(key))
    flaw(`${text} is no part of a request${suggest(key, requestKeys)}`)
  else if (!builtInRoots.includes(root))
    // What one route keeps, a later one may read.
    build.checkLast(() => {
      const hint = suggest(root, [...builtInRoots, ...build.keptNames])
      if (!build.keptNames.has(root)) flaw(`${text} refers to nothing (a plain brace is written twice)${hint}`)
    })
}
