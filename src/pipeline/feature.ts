import type {Dict} from '../base/values/value.js'
import type {Option} from '../config/options/kinds.js'
import type {Options} from '../config/options/table.js'
import type {Keys} from '../config/schema.js'
import type {OptionFamily, Vocabulary} from '../config/vocabulary.js'
import type {Credential} from './credential.js'
import type {Context, Handler, Modifier} from './handler.js'
import type {LoginMethod} from './login.js'
import type {RouteMaker} from './route-maker.js'
import type {Service} from './service.js'

/** A map of named definitions in a sub-API, such as `queries`. Each definition may have a gate. */
export interface Section {
  description: string
  /** What the config's JSON Schema calls one definition. */
  entryName: string
  entryKeys: Keys[]
  /** Runs for each sub-API, before any route is compiled. */
  compile?(context: Context): void
}

/** All that a feature adds to the gateway. Its `index.ts` exports this as `feature`. */
export interface Feature {
  /** By the name that the key `handler` gives. */
  handlers?: Record<string, Handler>
  modifiers?: Modifier[]
  options?: Record<string, Option<unknown>>
  optionFamily?: OptionFamily
  service?: Service
  sections?: Record<string, Section>
  /** By the name that OpenAPI gives the security scheme. */
  credentials?: Record<string, Credential>
  loginMethod?: LoginMethod
  /** Steps by path, which serve GET ahead of the config's routes unless one has that very path. */
  builtInRoutes?(options: Options): Record<string, Dict>
  routeMaker?: RouteMaker
  /** Its keys under which `{options.…}` is filled in as plain text, since nothing there is a template. */
  verbatimKeys?: string[]
  /** Its keys under which all is template, even a key that is named like one of the above. */
  templateKeys?: string[]
}

/** All features, gathered by what they add. */
export interface Registry {
  features: readonly Feature[]
  vocabulary: Vocabulary
  /** Where a step's keys imply several, the first of these is taken. */
  handlers: ReadonlyMap<string, Handler>
  /** Outermost first. */
  modifiers: readonly Modifier[]
  services: ReadonlyMap<string, Service>
  sections: ReadonlyMap<string, Section>
  credentials: ReadonlyMap<string, Credential>
  loginMethods: readonly LoginMethod[]
  routeMakers: readonly RouteMaker[]
}
