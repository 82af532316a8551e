import {type Dict, isDict} from '../base/values/value.js'
import type {Options} from './options/table.js'
import {defineKeys, type Spec} from './schema.js'

export const subApiKeys = defineKeys(T => ({
  title: T.String({description: 'Its name in the OpenAPI document'}),
  help: T.String({description: 'Its description in the OpenAPI document'}),
  hide: T.Boolean({description: 'Leave it out of the OpenAPI document'}),
  args: T.Map('Shared argument definitions, and blocks of them, by name'),
  endpoints: T.Map('Paths and methods, in routing order'),
}))

export const topLevelKeys = defineKeys(T => ({
  jmpapi: T.Union([T.String(), T.Number()], {description: 'The config format: 1.2.0 or later'}),
  edition: T.Integer({
    minimum: 1,
    maximum: 2,
    description: 'Chooses the defaults of options. New configs should say 2',
  }),
  info: T.Map('The info object of the OpenAPI document'),
  options: T.Union([T.Map(), T.Null()], {description: 'Settings, which flags override'}),
  apis: T.Map('Sub-APIs by name, in routing order'),
}))

/** With the sections that features add. */
export type SubApi = Spec<typeof subApiKeys> & Dict

/** What the source of a text showed, and its value does not. */
export interface AsWritten {
  /** The text with the line breaks that YAML took out. Unset where it holds no SQL comment. */
  lines: string | undefined
  /** The YAML comment that ended it. */
  remark: string | undefined
}

/** Config files, merged and with `{options.…}` filled in. Plain data, so it can be sent to threads. */
export interface Config {
  options: Options
  /** As they were written, the user's own included. */
  rawOptions: Dict
  /** Those that a `{options.…}` names. */
  referredOptions: Set<string>
  info: Dict
  /** Keys at the top level make a sub-API whose name is ''. */
  apis: Map<string, SubApi>
  /** By container and key. It is part of the config so that every thread refuses the same SQL. */
  asWritten: Map<object, Map<string, AsWritten>>
}

export interface ConfigSource {
  /** YAML files, merged left to right. */
  files: string[]
  /** These win over the files. */
  options?: Record<string, unknown>
}

/** A sub-API's shared definitions of one kind, such as `args`. */
export function sectionOf(config: Config, api: string, section: string): Dict {
  const definitions = config.apis.get(api)?.[section]
  return isDict(definitions) ? definitions : {}
}

export interface SharedDefinition {
  api: string
  name: string
  shared: Dict
}

/** A shared definition: `name` in the sub-API `from`, or `other.name`. */
export function findShared(config: Config, from: string, section: string, name: string): SharedDefinition | undefined {
  const dot = name.indexOf('.')
  const places = [{api: from, name}, ...(dot < 0 ? [] : [{api: name.slice(0, dot), name: name.slice(dot + 1)}])]
  for (const place of places) {
    const definitions = sectionOf(config, place.api, section)
    if (!Object.hasOwn(definitions, place.name)) continue
    const shared = definitions[place.name] ?? {}
    if (typeof shared === 'object') return {...place, shared: shared as Dict}
  }
  return undefined
}

/** Every name that `findShared` would find. */
export function sharedNames(config: Config, from: string, section: string): string[] {
  return [...config.apis.keys()].flatMap(api =>
    Object.keys(sectionOf(config, api, section)).map(name => (api === from ? name : `${api}.${name}`)),
  )
}
