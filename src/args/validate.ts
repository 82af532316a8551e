import {compilePattern} from '../refs/pattern.js'
import {HttpError} from '../values/http-error.js'
import {parseJson} from '../values/json.js'
import {type Dict, ExactDecimal, isDict, member, setOwn, type Value} from '../values/value.js'
import {compileAccess, type Identity, inheritAccess, openToAll} from './access.js'
import type {Argument, Arguments} from './definitions.js'
import {asText, type ScalarType, scalarTypes} from './types.js'

/** Where argument values come from. */
export interface Inputs {
  input(name: string): Value | undefined
  readonly identity: Identity
  /** The arguments that have been supplied under another name, their `source`. */
  renamed?: Set<string> | undefined
}

export type ReadArguments = (inputs: Inputs, args: Dict) => void

const maxListLength = 10_000
const maxReportedFaults = 50

/** What one validation has found so far. */
interface Run {
  identity: Identity
  faults: [name: string, rule: string][]
}

/** Gives undefined, having added a fault, if the input breaks a rule. */
type Check = (input: Value, name: string, run: Run) => Value | undefined
type ReadMembers = (inputs: Omit<Inputs, 'identity'>, prefix: string, run: Run, into: Dict) => Dict

function fault(run: Run, name: string, rule: string): undefined {
  if (run.faults.length < maxReportedFaults) run.faults.push([name, rule])
  return undefined
}

/** Adds the declared arguments to `args`. Throws one 400 for all bad ones, or 401 for one that the user may not set. */
export function compileArguments(definitions: Arguments): ReadArguments {
  const read = compileMembers(definitions)
  return (inputs, args) => {
    const run: Run = {identity: inputs.identity, faults: []}
    read(inputs, '', run, args)
    if (!run.faults.length) return
    const list = run.faults.map(([name, rule]) => `"${name}" ${rule}`).join('; ')
    const message = `Invalid argument${run.faults.length > 1 ? 's' : ''}: ${list}`
    throw new HttpError(400, message, {fields: {arguments: Object.fromEntries(run.faults)}})
  }
}

export const asOptional = (argument: Argument): Argument => ({...argument, optional: true, default: undefined})

const hasAccessRule = ({allow, deny, dict, items}: Argument): boolean =>
  allow !== undefined ||
  deny !== undefined ||
  [...(dict?.values() ?? []), ...(items ? [items] : [])].some(hasAccessRule)

/** Checks only the arguments that have access rules, where they are supplied. Undefined if there are none. */
export function compileAccessRules(definitions: Arguments): ReadArguments | undefined {
  const ruled = [...definitions].filter(([, argument]) => hasAccessRule(argument))
  return ruled.length ? compileArguments(new Map(ruled.map(([name, rules]) => [name, asOptional(rules)]))) : undefined
}

/** What the client supplied for this argument at an outer gate, which reads it from another source. */
function suppliedOutside(name: string, inputs: Omit<Inputs, 'identity'>, args: Dict): Value {
  const isSupplied = inputs.renamed?.has(name) || (inputs.input(name) ?? null) !== null
  return isSupplied ? (member(args, name) ?? null) : null
}

function compileMembers(definitions: Arguments): ReadMembers {
  const members = [...definitions].map(([name, argument]) => {
    const check = compileCheck(argument)
    return {
      name,
      source: argument.source ?? name,
      check,
      fallback: convertDefault(argument),
      optional: argument.optional,
      // Where it is absent the outer value stands, and must not escape this rule.
      checksOuter: argument.optional && argument.default === undefined && hasAccessRule(argument),
    }
  })
  return (inputs, prefix, run, into) => {
    for (const {name, source, check, fallback, optional, checksOuter} of members) {
      // A JSON null says no more than leaving the member out.
      const input = inputs.input(source) ?? (checksOuter ? suppliedOutside(name, inputs, into) : null)
      if (input !== null && source !== name) inputs.renamed = (inputs.renamed ?? new Set<string>()).add(name)
      const value = input === null ? fallback : check(input, prefix + source, run)
      if (value !== undefined) setOwn(into, name, value)
      else if (input === null && !optional) fault(run, prefix + source, 'is required')
    }
    return into
  }
}

/** A default takes its argument's type where it can. It is the operator's choice, so no other rule applies to it. */
function convertDefault({type, default: fallback}: Argument): Value | undefined {
  if (fallback === undefined || fallback === null || type === 'enum' || type === 'dict' || type === 'list')
    return fallback
  return scalarTypes[type].convert(fallback) ?? fallback
}

function compileCheck(argument: Argument): Check {
  const convert = compileType(argument)
  const rules = compileRules(argument)
  const mayPass = compileAccess(inheritAccess(openToAll, argument))
  return (input, name, run) => {
    const value = convert(input, name, run)
    if (value === undefined) return undefined
    for (const {holds, rule} of rules) if (!holds(value)) return fault(run, name, rule)
    if (mayPass && !mayPass(run.identity, value)) throw new HttpError(401, `Not authorized to pass this "${name}"`)
    return value
  }
}

function compileType(argument: Argument): Check {
  if (argument.type === 'dict') return compileDict(argument)
  if (argument.type === 'list') return compileList(argument)
  if (argument.type === 'enum') return (input, name, run) => asText(input) ?? fault(run, name, enumRule(argument))
  const {convert, rule}: ScalarType = scalarTypes[argument.type]
  return (input, name, run) => convert(input) ?? fault(run, name, `must be ${rule}`)
}

/** In a query string or a form, a map or a list is written as JSON text. */
function structured(input: Value): Value {
  try {
    return typeof input === 'string' ? parseJson(input) : input
  } catch {
    return null
  }
}

function compileDict({dict}: Argument): Check {
  const read = dict && compileMembers(dict)
  return (input, name, run) => {
    const value = structured(input)
    if (!isDict(value)) return fault(run, name, 'must be a JSON object')
    return read ? read({input: key => member(value, key)}, `${name}.`, run, {}) : value
  }
}

function compileList({items}: Argument): Check {
  const check = items && compileCheck(items)
  return (input, name, run) => {
    const value = structured(input)
    if (!Array.isArray(value)) return fault(run, name, 'must be a JSON list')
    if (value.length > maxListLength) return fault(run, name, `must have at most ${maxListLength} elements`)
    if (!check) return value
    return value.map((item, index) =>
      item === null && items.optional ? null : (check(item, `${name}.${index}`, run) ?? null),
    )
  }
}

const enumRule = (argument: Argument): string => `must be one of ${argument.enum?.map(item => `'${item}'`).join(', ')}`

function codePoints(text: string): number {
  let count = text.length
  for (let at = 0; at < text.length; at++) if ((text.charCodeAt(at) & 0xfc00) === 0xdc00) count--
  return count
}

function sizeOf(value: Value): number | bigint {
  if (typeof value === 'number' || typeof value === 'bigint') return value
  if (typeof value === 'string') return codePoints(value)
  return value instanceof ExactDecimal ? Number(value.text) : Object.keys(value ?? {}).length
}

function compileRules(argument: Argument): {holds(value: Value): boolean; rule: string}[] {
  const {type, min, max, pattern} = argument
  const scalar: ScalarType | undefined =
    type === 'enum' || type === 'dict' || type === 'list' ? undefined : scalarTypes[type]
  const unit =
    scalar?.bounds === 'value' ? '' : type === 'list' || type === 'dict' ? ' elements long' : ' characters long'
  const rules = []
  if (min !== undefined)
    rules.push({holds: (value: Value) => sizeOf(value) >= min, rule: `must be at least ${min}${unit}`})
  if (max !== undefined)
    rules.push({holds: (value: Value) => sizeOf(value) <= max, rule: `must be at most ${max}${unit}`})
  if (argument.enum) {
    const choices = new Set(argument.enum.map(String))
    rules.push({holds: (value: Value) => choices.has(String(value)), rule: enumRule(argument)})
  }
  if (pattern !== undefined) {
    const compiled = compilePattern(pattern)
    rules.push({holds: (value: Value) => compiled.testExact(asText(value) ?? ''), rule: `must match ${pattern}`})
  }
  return rules
}
