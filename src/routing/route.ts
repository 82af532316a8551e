import type {Guard, Guarded} from '../pipeline/guard.js'
import type {RouteScope} from '../pipeline/handler.js'
import {RouteLabel} from '../pipeline/request/route-label.js'
import type {Step} from '../pipeline/step.js'
import type {PathPattern} from './path-pattern.js'

/** All that a request needs of its route is in this one object, or shared with other routes. */
export class Route extends RouteLabel {
  readonly guard: Guard
  readonly step: Step
  readonly pattern: PathPattern
  readonly scope: RouteScope

  constructor(pattern: PathPattern, scope: RouteScope, {guard, step}: Guarded) {
    super(scope.info.path)
    this.guard = guard
    this.step = step
    this.pattern = pattern
    this.scope = scope
  }
}
