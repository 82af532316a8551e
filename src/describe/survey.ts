/** Finds, for each path and method of a config, the earlier routes that a request passes on its way. */

import type {Config} from '../config/model.js'
import type {Manifest, RouteInfo} from '../pipeline/manifest.js'
import {serves} from '../pipeline/methods.js'
import {type Outline, outlineRoute} from '../routing/outline.js'
import {compilePathPattern} from '../routing/path-pattern.js'
import {Router} from '../routing/router.js'
import {type PathTemplate, pathTemplates, samplePaths} from './path-templates.js'

export interface SurveyedRoute extends Outline {
  info: RouteInfo
}

/** One method on one of a route's paths. */
export interface Endpoint {
  route: SurveyedRoute
  method: string
  template: PathTemplate
  /** Earlier routes that match all of its paths, as far as samples can tell. */
  before: SurveyedRoute[]
  /** Earlier routes that match some of them. */
  beforeSome: SurveyedRoute[]
  /** An earlier route that answers every one of its requests. */
  shadowedBy: SurveyedRoute | undefined
}

const usualMethods = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE']

function patternOf({path}: RouteInfo): ReturnType<typeof compilePathPattern> {
  // A child of a `^…$` path goes on after the `$`, and may have captures.
  return compilePathPattern([path.replace(/^\^/, '').replace(/(?<!\\)\$(?=\/)/g, '')])
}

/** In routing order. `any` counts as the five usual methods. */
export function surveyEndpoints(config: Config, manifest: Manifest): Endpoint[] {
  const routes = manifest.routes.map(info => ({info, ...outlineRoute(info, config)}))
  const order = new Map(routes.map((route, index) => [route, index]))
  const place = (route: SurveyedRoute): number => order.get(route) ?? 0
  const router = new Router<SurveyedRoute>(routes, route => patternOf(route.info))

  const paths = routes.flatMap(route => {
    // A lone dot matches any character, which may get a request past a guard that spells the dot out.
    const respelt = pathTemplates(route.info.path, '~')
    return pathTemplates(route.info.path).map((template, index) => {
      const samples = new Set([template, respelt[index] ?? template].flatMap(samplePaths))
      return {route, template, matches: [...samples].map(path => router.match(path).map(match => match.route))}
    })
  })
  // A narrow route escapes the samples of a wide one, but not the other way round.
  const overlaps = new Map(routes.map(route => [route, new Set<SurveyedRoute>()]))
  for (const {route, matches} of paths)
    for (const other of matches.flat()) if (place(other) > place(route)) overlaps.get(other)?.add(route)

  return paths.flatMap(({route, template, matches}) => {
    const isFixed = template.every(piece => typeof piece === 'string')
    const earlier = [...new Set([...matches.flat(), ...((!isFixed && overlaps.get(route)) || [])])]
      .filter(other => place(other) < place(route))
      .sort((a, b) => place(a) - place(b))
    const methods = new Set(route.info.methods.flatMap(method => (method === 'ANY' ? usualMethods : method)))
    return [...methods].map(method => {
      const serving = earlier.filter(other => serves(other.info.methods, method))
      const before = serving.filter(other => matches.every(match => match.includes(other)))
      const beforeSome = serving.filter(other => !before.includes(other))
      return {route, method, template, before, beforeSome, shadowedBy: before.find(other => other.replies === 'always')}
    })
  })
}
