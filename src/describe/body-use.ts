import type {Config} from '../config/model.js'
import {registry} from '../features/list.js'
import type {BodyUse} from '../pipeline/body-check.js'
import {asUnconditionalChange} from '../pipeline/effects.js'
import type {RouteInfo} from '../pipeline/manifest.js'
import {outlineRoute} from '../routing/outline.js'
import {referencesOf} from './references.js'

const uses = new WeakMap<RouteInfo, BodyUse>()

/** What a route takes of a request's body. It is worked out when the first one comes. */
export function bodyUseOf(route: RouteInfo, config: Config): BodyUse {
  const known = uses.get(route)
  if (known) return known
  const {steps, replies} = outlineRoute(route, config)
  const references = referencesOf(steps)
  const fileNames = references.filter(({root}) => root === 'files').map(({path}) => path[0])
  const use: BodyUse = {
    replies,
    takesAnything:
      route.takesAnyBody ||
      route.gates.some(gate => gate.body) ||
      references.some(({root}) => root === 'body') ||
      fileNames.includes(undefined) ||
      steps.some(({name, runsCode}) => runsCode || registry.handlers.get(name)?.effect === asUnconditionalChange),
    args: route.gates.map(gate => gate.args),
    captures: route.captures,
    files: [...route.gates.flatMap(gate => [...gate.files.keys()]), ...fileNames.flatMap(name => name ?? [])],
  }
  uses.set(route, use)
  return use
}
