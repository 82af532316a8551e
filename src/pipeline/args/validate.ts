import {HttpError} from '../../base/errors/http-error.js'
import {readJson, ValueBudget} from '../../base/values/large-json.js'
import {type Owner, runInSlices, type Work} from '../../base/values/slices.js'
import {type Dict, isDict, member, setOwn, type Value} from '../../base/values/value.js'
import {compilePattern} from '../../config/refs/pattern.js'
import {compileAccess, type Identity, inheritAccess, openToAll} from './access.js'
import type {Argument, Arguments} from './definitions.js'
import {longTextLength, testLongText} from './long-text.js'
import {compileRules, enumRule} from './rules.js'
import {asText, type ScalarType, scalarTypes} from './types.js'

/** Where argument values come from. */
export interface Inputs extends Owner {
  input(name: string): Value | undefined
  readonly identity: Identity
  /** For maps and lists that are given as text. */
  readonly maxJsonValues?: number
  /** The arguments that have been supplied under another name, their `source`. */
  renamed?: Set<string> | undefined
}

/** Gives a promise only for a map, a list or a long text. */
export type ReadArguments = (inputs: Inputs, args: Dict) => void | Promise<void>

const maxListLength = 10_000
const maxReportedFaults = 50

/** What one validation has found so far. */
interface Run {
  inputs: Inputs
  budget: ValueBudget | undefined
  faults: [name: string, rule: string][]
}

/** Gives undefined, having added a fault, if the input breaks a rule. */
type Check = (input: Value, name: string, run: Run) => Value | undefined
type SlowCheck = (input: Value, name: string, run: Run) => Work<Value | undefined>
type Source = Omit<Inputs, 'identity'>
/** Gives the work that is left, if any member is slow to check. */
type ReadMembers = (inputs: Source, prefix: string, run: Run, into: Dict) => Work<void> | undefined

/** One argument's check. Most inputs are small, and `quick` spares them a generator. */
interface Checker {
  isSlow(input: Value): boolean
  quick: Check
  slow: SlowCheck
}

function fault(run: Run, name: string, rule: string): undefined {
  if (run.faults.length < maxReportedFaults) run.faults.push([name, rule])
  return undefined
}

/** Adds the declared arguments to `args`. Throws one 400 for all bad ones, or 401 for one that the user may not set. */
export function compileArguments(definitions: Arguments): ReadArguments {
  const read = compileMembers(definitions)
  return (inputs, args) => {
    const run: Run = {inputs, budget: undefined, faults: []}
    const rest = read(inputs, '', run, args)
    const done = rest && runInSlices(rest, inputs)
    return done instanceof Promise ? done.then(() => reportFaults(run)) : reportFaults(run)
  }
}

function reportFaults({faults}: Run): void {
  if (!faults.length) return
  const list = faults.map(([name, rule]) => `"${name}" ${rule}`).join('; ')
  const message = `Invalid argument${faults.length > 1 ? 's' : ''}: ${list}`
  throw new HttpError('invalid-argument', message, {arguments: Object.fromEntries(faults)})
}

/** Runs the readers one after another. */
export function readInTurn(readers: ReadArguments[], inputs: Inputs, args: Dict): void | Promise<void> {
  for (const [index, read] of readers.entries()) {
    const done = read(inputs, args)
    if (done) return done.then(() => readInTurn(readers.slice(index + 1), inputs, args))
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
function suppliedOutside(name: string, inputs: Source, args: Dict): Value {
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

  function readFrom(start: number, inputs: Source, prefix: string, run: Run, into: Dict): Work<void> | undefined {
    for (let index = start, next = members[index]; next; next = members[++index]) {
      const {name, source, check, fallback, optional, checksOuter} = next
      // A JSON null says no more than leaving the member out.
      const input = inputs.input(source) ?? (checksOuter ? suppliedOutside(name, inputs, into) : null)
      if (input !== null && source !== name) inputs.renamed = (inputs.renamed ?? new Set<string>()).add(name)
      if (input !== null && check.isSlow(input))
        return readSlowly(check.slow(input, prefix + source, run), name, index + 1, inputs, prefix, run, into)
      const value = input === null ? fallback : check.quick(input, prefix + source, run)
      if (value !== undefined) setOwn(into, name, value)
      else if (input === null && !optional) fault(run, prefix + source, 'is required')
    }
    return undefined
  }

  /** Finishes one member, and goes on with the others. */
  function* readSlowly(
    check: Work<Value | undefined>,
    name: string,
    ...others: Parameters<typeof readFrom>
  ): Work<void> {
    const [, , , , into] = others
    const value = yield* check
    if (value !== undefined) setOwn(into, name, value)
    const rest = readFrom(...others)
    if (rest) yield* rest
  }

  return (inputs, prefix, run, into) => readFrom(0, inputs, prefix, run, into)
}

/** A default takes its argument's type where it can. It is the operator's choice, so no other rule applies to it. */
function convertDefault({type, default: fallback}: Argument): Value | undefined {
  if (fallback === undefined || fallback === null || type === 'enum' || type === 'dict' || type === 'list')
    return fallback
  return scalarTypes[type].convert(fallback) ?? fallback
}

const isLongText = (input: Value): boolean => (asText(input)?.length ?? 0) > longTextLength

function compileCheck(argument: Argument): Checker {
  const {type, pattern} = argument
  const convertNested = type === 'dict' ? compileDict(argument) : type === 'list' ? compileList(argument) : undefined
  const convert = compileScalar(argument)
  const rules = compileRules(argument)
  const compiled = pattern === undefined ? undefined : compilePattern(pattern)
  const mayPass = compileAccess(inheritAccess(openToAll, argument))
  const matches = (value: Value): boolean => compiled?.testExact(asText(value) ?? '') ?? true

  function keepsRules(value: Value, name: string, run: Run): boolean {
    for (const {holds, rule} of rules) if (!holds(value)) return fault(run, name, rule) ?? false
    return true
  }

  function admit(value: Value, isMatch: boolean, name: string, run: Run): Value | undefined {
    if (!isMatch) return fault(run, name, `must match ${pattern}`)
    if (mayPass && !mayPass(run.inputs.identity, value))
      throw new HttpError('not-authorized', `Not authorized to pass this "${name}"`)
    return value
  }

  function* convertSlowly(input: Value, name: string, run: Run): Work<Value | undefined> {
    if (convertNested) return yield* convertNested(input, name, run)
    if (type !== 'uri' || typeof input !== 'string') return convert(input, name, run)
    const isUri = yield* testLongText({text: input}, run.inputs)
    return isUri ? input : fault(run, name, `must be ${scalarTypes.uri.rule}`)
  }

  return {
    isSlow:
      compiled || type === 'uri' ? input => Boolean(convertNested) || isLongText(input) : () => Boolean(convertNested),
    quick(input, name, run) {
      const value = convert(input, name, run)
      return value !== undefined && keepsRules(value, name, run) ? admit(value, matches(value), name, run) : undefined
    },
    *slow(input, name, run) {
      const value = yield* convertSlowly(input, name, run)
      if (value === undefined || !keepsRules(value, name, run)) return undefined
      const isMatch =
        compiled && isLongText(value) ? yield* testLongText({text: String(value), pattern}, run.inputs) : matches(value)
      return admit(value, isMatch, name, run)
    },
  }
}

function compileScalar(argument: Argument): Check {
  const {type} = argument
  if (type === 'enum' || type === 'dict' || type === 'list')
    return (input, name, run) => asText(input) ?? fault(run, name, enumRule(argument))
  const {convert, rule}: ScalarType = scalarTypes[type]
  return (input, name, run) => convert(input) ?? fault(run, name, `must be ${rule}`)
}

/** In a query string or a form, a map or a list is written as JSON text. */
function* parseText(text: string, run: Run): Work<Value> {
  run.budget ??= new ValueBudget(run.inputs.maxJsonValues ?? Number.POSITIVE_INFINITY)
  try {
    return yield* readJson(text, {budget: run.budget})
  } catch (error) {
    if (error instanceof SyntaxError) return null
    throw error
  }
}

function compileDict({dict}: Argument): SlowCheck {
  const read = dict && compileMembers(dict)
  return function* (input, name, run) {
    const value = typeof input === 'string' ? yield* parseText(input, run) : input
    if (!isDict(value)) return fault(run, name, 'must be a JSON object')
    if (!read) return value
    const checked: Dict = {}
    const rest = read({input: key => member(value, key)}, `${name}.`, run, checked)
    if (rest) yield* rest
    return checked
  }
}

function compileList({items}: Argument): SlowCheck {
  const check = items && compileCheck(items)
  return function* (input, name, run) {
    const value = typeof input === 'string' ? yield* parseText(input, run) : input
    if (!Array.isArray(value)) return fault(run, name, 'must be a JSON list')
    if (value.length > maxListLength) return fault(run, name, `must have at most ${maxListLength} elements`)
    if (!check) return value
    const checked: Value[] = []
    for (const item of value) {
      const itemName = `${name}.${checked.length}`
      if (item === null && items.optional) checked.push(null)
      else if (check.isSlow(item)) checked.push((yield* check.slow(item, itemName, run)) ?? null)
      else checked.push(check.quick(item, itemName, run) ?? null)
      yield
    }
    return checked
  }
}
