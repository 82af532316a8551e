import type {Dict} from '../base/values/value.js'
import type {Keys} from '../config/schema.js'
import type {AccessRules} from './args/access.js'
import type {Description} from './description.js'
import type {Context} from './handler.js'
import type {Reply} from './request/reply.js'
import type {Step} from './step.js'

/** A route that a feature adds below a path. It gets that path's arguments, body rules and modifiers. */
export interface MadeRoute {
  /** The last segment of its path, as plain text. */
  name: string
  /** In upper case. */
  method: string
  access: AccessRules
  help: string | undefined
  hide: boolean | undefined
  /** Plain data, which the manifest keeps for whatever describes the route. */
  data: unknown
  compile(context: Context): Step
}

/** A key of a path that stands for routes below it. They come after those that are written there. */
export interface RouteMaker {
  key: string
  /** Its definition, for editors. The maker checks the value itself. */
  keys: Keys
  /** Whether the value is meant for it. A config from before it may have the key with another meaning. */
  claims(value: Dict[string] | undefined): boolean
  /** `access` is the path's, and `context` stands for a route on the path itself. */
  make(path: Dict, access: AccessRules, context: Context): MadeRoute[]
  /** What a request below the path gets in place of this reply to an error. `isMade` says that one of its routes gave it. */
  restate(reply: Reply, isMade: boolean): Reply
  description: Description
}
