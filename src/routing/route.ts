import type {Config} from '../config/model.js'
import type {Guard, Guarded} from '../pipeline/guard.js'
import type {RouteScope} from '../pipeline/handler.js'
import {RouteLabel} from '../pipeline/request/route-label.js'
import type {Step} from '../pipeline/step.js'
import {outlineRoute} from './outline.js'
import type {PathPattern} from './path-pattern.js'

/** All that a request needs of its route is in this one object, or shared with other routes. */
export class Route extends RouteLabel {
  readonly guard: Guard
  readonly step: Step
  readonly pattern: PathPattern
  readonly scope: RouteScope
  #makesPathKnown: boolean | undefined

  constructor(pattern: PathPattern, scope: RouteScope, {guard, step}: Guarded) {
    super(scope.info.path)
    this.guard = guard
    this.step = step
    this.pattern = pattern
    this.scope = scope
  }

  /** Not if it only falls through, nor if it may and takes any path below it, as a folder of files does. */
  makesPathKnown(config: Config): boolean {
    if (this.#makesPathKnown === undefined) {
      const {info} = this.scope
      const replies = info.source ? outlineRoute(info, config).replies : 'always'
      this.#makesPathKnown = replies === 'always' || (replies === 'maybe' && this.pattern.tail === 'none')
    }
    return this.#makesPathKnown
  }
}
