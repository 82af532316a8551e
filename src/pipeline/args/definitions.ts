import {type Dict, isDict, type Value} from '../../base/values/value.js'
import {type Config, findShared, sharedNames} from '../../config/model.js'
import {suggest} from '../../config/near-miss.js'
import {compilePattern} from '../../config/refs/pattern.js'
import {defineKeys, type Review, readKey, type Spec} from '../../config/schema.js'
import {reviewAccess} from './access.js'
import {type TypeName, typeNames} from './types.js'

export const accessKeys = defineKeys(T => {
  const entry = T.Union([T.String(), T.Number()])
  return {
    allow: T.OneOrMany(entry, 'Who may: $group, a user name, or *'),
    deny: T.OneOrMany(entry, 'Who may not, whatever allow says'),
  }
})

export const argumentKeys = defineKeys(T => ({
  type: T.Unsafe<TypeName>(T.Enum(typeNames)),
  optional: T.Boolean(),
  default: T.Value('Its value when it is not supplied'),
  min: T.Number({description: 'The least value, or length'}),
  max: T.Number({description: 'The greatest value, or length'}),
  pattern: T.String({description: 'An RE2 pattern that the whole value must match'}),
  enum: T.Array(T.Union([T.String(), T.Number(), T.Boolean()]), {description: 'The values that it may take'}),
  dict: T.Arguments('The definitions of its members'),
  items: T.Map('The definition of each element of a list'),
  source: T.String({description: 'The input to read it from'}),
  inherit: T.String({description: 'A shared definition whose keys it takes'}),
  help: T.String(),
}))

type Written = Spec<typeof argumentKeys> & Spec<typeof accessKeys>

/** One argument, with `inherit` and shared blocks worked in. Plain data. */
export interface Argument extends Omit<Written, 'type' | 'dict' | 'items' | 'inherit'> {
  type: TypeName
  dict?: Arguments
  items?: Argument
}

export type Arguments = Map<string, Argument>

export interface ConfigScope {
  config: Config
  /** The sub-API that names are looked up in. */
  api: string
  review: Review
}

const maxNesting = 16

/** Reads `container[key]`: a map of definitions, the name of a shared block, or a list of either. */
export function readArguments(container: object, key: string, scope: ConfigScope, depth = 0): Arguments {
  const raw: Value | undefined = Reflect.get(container, key)
  if (raw === undefined || raw === null) return new Map()
  if (Array.isArray(raw))
    return new Map(raw.flatMap((_, index) => [...readArguments(raw, String(index), scope, depth)]))
  if (isDict(raw)) return new Map(Object.keys(raw).map(name => [name, readArgument(raw, name, scope, depth)]))
  const found = findDefinition(container, key, String(raw), scope, depth)
  return found ? readArguments([found.shared], '0', {...scope, api: found.api}, depth + 1) : new Map()
}

function findDefinition(
  container: object,
  key: string,
  name: string,
  {config, api, review}: ConfigScope,
  depth: number,
): {api: string; shared: Dict} | undefined {
  const found = findShared(config, api, 'args', name)
  if (found && depth < maxNesting) return found
  const missing = `nothing under "args" is named "${name}"${suggest(name, sharedNames(config, api, 'args'))}`
  review.report('error', container, key, found ? `"${name}" includes itself` : missing)
  return undefined
}

function readArgument(container: Dict, name: string, scope: ConfigScope, depth: number): Argument {
  const raw = container[name] ?? {}
  if (!isDict(raw)) scope.review.report('error', container, name, `"${name}" must be a map, such as {type: u32} or {}`)
  const keys = isDict(raw) ? readKeys(raw, scope, depth) : {}
  const type = keys.type ?? (keys.enum ? 'enum' : keys.dict ? 'dict' : keys.items ? 'list' : 'string')
  if (type === 'enum' && !keys.enum) scope.review.report('error', container, name, `"${name}" needs the key "enum"`)
  if (keys.min !== undefined && keys.max !== undefined && keys.min > keys.max)
    scope.review.report('error', container, name, `"${name}" has a "min" above its "max"`)
  return {...keys, type}
}

function readKeys(raw: Dict, scope: ConfigScope, depth: number): Partial<Argument> {
  const {review} = scope
  if (!review.conforms(raw, [argumentKeys, accessKeys])) return {}
  const {inherit, dict, items, ...own} = raw as Written
  reviewAccess(raw, review, true)
  if (own.pattern !== undefined && !readKey(review, raw, 'pattern', source => compilePattern(String(source))))
    delete own.pattern
  const parent = inherit === undefined ? undefined : findDefinition(raw, 'inherit', inherit, scope, depth)
  return {
    ...(parent && readKeys(parent.shared, {...scope, api: parent.api}, depth + 1)),
    ...own,
    ...(dict !== undefined && {dict: readArguments(raw, 'dict', scope, depth + 1)}),
    ...(items !== undefined && {items: readArgument(raw, 'items', scope, depth + 1)}),
  }
}
