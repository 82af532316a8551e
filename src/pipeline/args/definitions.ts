import {type Dict, isDict, type Value} from '../../base/values/value.js'
import {type Config, findShared, sharedNames} from '../../config/model.js'
import {suggest} from '../../config/near-miss.js'
import {compilePattern} from '../../config/refs/pattern.js'
import type {Reference} from '../../config/refs/template.js'
import {defineKeys, type Review, readKey, type Spec} from '../../config/schema.js'
import {reviewAccess} from './access.js'
import {isNumeral} from './decimal.js'
import {reviewColumns, sortRule, toSort} from './sort.js'
import {scalarTypes, type TypeName, typeNames} from './types.js'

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
  nullable: T.Boolean({description: 'A JSON null counts as supplied, and is its value'}),
  default: T.Value('Its value when it is not supplied'),
  min: T.Number({description: 'The least value, length, or number of sort terms'}),
  max: T.Number({description: 'The greatest value, length, or number of sort terms'}),
  pattern: T.String({description: 'An RE2 pattern that the whole value must match'}),
  enum: T.Array(T.Union([T.String(), T.Number(), T.Boolean()]), {description: 'The values that it may take'}),
  dict: T.Arguments('The definitions of its members'),
  items: T.Map('The definition of each element of a list'),
  columns: T.Union([T.Array(T.String()), T.Map()], {
    description: 'What a sort may name: a list of columns, or a map of names to SQL',
  }),
  from: T.Unsafe<'body'>(T.Enum(['body'], {description: 'Its value is the whole JSON body'})),
  source: T.String({description: 'The input to read it from'}),
  inherit: T.String({description: 'A shared definition whose keys it takes'}),
  help: T.String(),
}))

type Written = Spec<typeof argumentKeys> & Spec<typeof accessKeys>

/** Numbers as the config spells them, where a double has lost digits. */
type Digits = {min?: string; max?: string; default?: string}

/** One argument, with `inherit` and shared blocks worked in. Plain data. */
export interface Argument extends Omit<Written, 'type' | 'dict' | 'items' | 'inherit'> {
  /** Under `number-arguments: decimal`, a `number` is a `decimal` here. */
  type: TypeName
  digits?: Digits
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

/** Whether the test holds for the argument, or for any of its members or items. */
export function holdsAnywhere(argument: Argument, test: (argument: Argument) => boolean): boolean {
  const inner = [...(argument.dict?.values() ?? []), ...(argument.items ? [argument.items] : [])]
  return test(argument) || inner.some(one => holdsAnywhere(one, test))
}

export const holdsDecimal = (argument: Argument): boolean => holdsAnywhere(argument, ({type}) => type === 'decimal')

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
  const written =
    keys.type ?? (keys.enum ? 'enum' : keys.dict ? 'dict' : keys.items ? 'list' : keys.columns ? 'sort' : 'string')
  const isDecimal = written === 'number' && scope.config.options['number-arguments'] === 'decimal'
  const argument: Argument = {...keys, type: isDecimal ? 'decimal' : written}
  if (argument.type === 'decimal' && keys.digits?.default) argument.default = keys.digits.default
  const fault = faultOf(argument)
  if (fault) scope.review.report('error', container, name, `"${name}" ${fault}`)
  return argument
}

/** What is wrong with its keys when they are taken together. */
function faultOf(argument: Argument): string | undefined {
  const {type, min, max, columns, from, source, dict, items, default: fallback = null} = argument
  if (type === 'enum' && !argument.enum) return 'needs the key "enum"'
  if (type === 'sort' && !columns) return 'needs the key "columns"'
  if (type !== 'sort' && columns) return 'has "columns", which only the type "sort" takes'
  if (min !== undefined && max !== undefined && min > max) return 'has a "min" above its "max"'
  if (from && source !== undefined) return 'has both "from" and "source"'
  if (from && type === 'string') return 'has "from", and so needs a type, such as dict or list'
  if (items?.from || [...(dict?.values() ?? [])].some(one => one.from))
    return 'has "from" on a member or an item, where only a whole argument can have it'
  if (fallback === null) return undefined
  if (type === 'sort' && !toSort(argument, fallback)) return `has a "default" that is not ${sortRule(argument)}`
  if ((type === 'decimal' || type === 'datetime') && !scalarTypes[type].convert(fallback))
    return `has a "default" that is not ${scalarTypes[type].rule}`
  return undefined
}

/** Only a review knows the spelling, so it leaves it in the config for the threads that serve. */
function readDigits(raw: Dict, review: Review): Digits {
  const digits: Digits = {}
  for (const key of ['min', 'max', 'default'] as const) {
    if (raw[key] === undefined) continue
    const spelling = review.spellingOf?.(raw, key)
    if (spelling && isNumeral(spelling)) raw[`x-${key}-digits`] = spelling
    const kept = raw[`x-${key}-digits`]
    digits[key] = typeof kept === 'string' ? kept : undefined
  }
  return digits
}

function readKeys(raw: Dict, scope: ConfigScope, depth: number): Partial<Argument> {
  const {review} = scope
  if (!review.conforms(raw, [argumentKeys, accessKeys])) return {}
  const digits = readDigits(raw, review)
  const {inherit, dict, items, ...own} = raw as Written
  reviewColumns(raw, review)
  reviewAccess(raw, review, true)
  if (own.pattern !== undefined && !readKey(review, raw, 'pattern', source => compilePattern(String(source))))
    delete own.pattern
  const parent = inherit === undefined ? undefined : findDefinition(raw, 'inherit', inherit, scope, depth)
  const inherited = parent && readKeys(parent.shared, {...scope, api: parent.api}, depth + 1)
  return {
    ...inherited,
    ...own,
    digits: {...inherited?.digits, ...digits},
    ...(dict !== undefined && {dict: readArguments(raw, 'dict', scope, depth + 1)}),
    ...(items !== undefined && {items: readArgument(raw, 'items', scope, depth + 1)}),
  }
}

/** The definition that a reference to an argument, or to a part of one, has been checked against. */
export function definitionOf({root, path, asksIfSupplied}: Reference, declared: Arguments): Argument | undefined {
  if (root !== 'args' || asksIfSupplied) return undefined
  const all: Argument = {type: 'dict', dict: declared}
  return path.reduce<Argument | undefined>((outer, key) => outer?.dict?.get(key) ?? outer?.items, all)
}
