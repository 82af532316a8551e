import type {Dict, Value} from '../base/values/value.js'
import type {StatementDefinition} from '../sql/api.js'
import type {AccessRules} from './args/access.js'
import type {BodyRule} from './args/body-rules.js'
import type {Arguments} from './args/definitions.js'

/** What a request must pass before a step runs. */
export interface Gate {
  access: AccessRules
  args: Arguments
  body: BodyRule | undefined
  files: Map<string, BodyRule>
  /** In place of a larger `http-max-body-size`. */
  maxBodySize?: number | undefined
}

export interface StatementInfo {
  definition: StatementDefinition
  /** Where it was written: `container[key]`. */
  container: object
  key: string
}

export interface RouteInfo {
  /** A step reads a body whose members others choose. */
  takesAnyBody?: boolean
  api: string
  /** As written, joined to its parents'. */
  path: string
  /** In upper case; `ANY` for all. */
  methods: string[]
  captures: string[]
  help: string | undefined
  hide: boolean
  /** Where its step was written: `container[key]`. */
  source?: {container: Dict; key: string}
  /** In place of that: the key of the `RouteMaker` that made it, and what that says of it. */
  made?: {by: string; data: unknown}
  /** The modifiers of the paths above it, each with its value. */
  pathModifiers: [key: string, value: Value][]
  /** The route's own, with what it inherits, and then those of its steps and named queries. */
  gates: Gate[]
  /** Every handler in it, nested ones too. */
  steps: {handler: string; spec: Dict}[]
  statements: StatementInfo[]
  /** The largest body that it takes. */
  maxBodySize: number
}

/** What compiling a config found in it. Plain data. */
export interface Manifest {
  routes: RouteInfo[]
  /** All SQL, in routes or not. */
  statements: StatementInfo[]
  /** What each service is handed, by its name. */
  serviceData: Map<string, unknown>
}

export const usesDatabase = ({statements, routes}: Manifest): boolean =>
  statements.length > 0 || routes.some(route => route.made)
