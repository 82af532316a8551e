import type {Dict} from '../base/values/value.js'
import {compileGuarded} from '../pipeline/gate.js'
import type {Context, Modifier} from '../pipeline/handler.js'
import type {Gate, RouteInfo} from '../pipeline/manifest.js'
import type {Step} from '../pipeline/step.js'
import {type Compiler, createContext} from './context.js'
import {compilePathPattern} from './path-pattern.js'
import {Route} from './route.js'

/** What a node passes down to its methods and children. */
export interface Ancestry {
  api: string
  parts: string[]
  gate: Gate
  hide: boolean
  /** Outermost first. */
  modifiers: {modifier: Modifier; spec: Dict; name: string}[]
}

/** As written, from the last part that is a whole pattern. */
export function pathOf(parts: string[]): string {
  return parts
    .slice(
      Math.max(
        0,
        parts.findLastIndex(part => part.startsWith('^')),
      ),
    )
    .join('')
}

/** Puts a step behind its gate and its paths' modifiers, and lists the route in the manifest. */
export function assembleRoute(
  {api, parts, modifiers}: Ancestry,
  info: Partial<RouteInfo>,
  compiler: Compiler,
  gateOf: (context: Context) => Gate,
  stepOf: (context: Context) => Step,
): Route {
  const pattern = compilePathPattern(parts)
  const context = createContext(compiler, {
    api,
    path: pathOf(parts),
    captures: pattern.captures,
    pathModifiers: modifiers.map(({modifier: {key}, spec}) => [key, spec[key] ?? null]),
    ...info,
  })
  const guarded = compileGuarded(gateOf(context), context, () =>
    modifiers.reduceRight(
      (inner, {modifier: {onPath}, spec, name}) =>
        typeof onPath === 'object' ? onPath.wrap(spec, name, context, inner) : inner,
      stepOf(context),
    ),
  )
  compiler.build.manifest.routes.push(context.route.info)
  return new Route(pattern, context.route, guarded)
}
