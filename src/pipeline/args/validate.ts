import {runInSlices, type Work} from '../../base/values/slices.js'
import {type Dict, isDict, member, SqlNumber, setOwn, type Value} from '../../base/values/value.js'
import {compilePattern} from '../../config/refs/pattern.js'
import {markDefault, markNull, unmarkDefault} from '../../config/refs/supplied.js'
import {compileAccess, inheritAccess, openToAll} from './access.js'
import {type Argument, type Arguments, holdsDecimal} from './definitions.js'
import {compileInput, hasAccessRule, type Inputs, mayNotPass, type Source} from './inputs.js'
import {compileListReader, maxListLength} from './lists.js'
import {longTextLength, testLongText} from './long-text.js'
import {compileRules, enumRule} from './rules.js'
import {fault, invalidArguments, parseText, type Run} from './run.js'
import {sortRule, toSort} from './sort.js'
import {asText, scalarTypeOf, scalarTypes} from './types.js'

/** Gives a promise only for a map, a list or a long text. */
export type ReadArguments = (inputs: Inputs, args: Dict) => void | Promise<void>

/** Gives undefined, having added a fault, if the input breaks a rule. */
type Check = (input: Value, name: string, run: Run) => Value | undefined
type SlowCheck = (input: Value, name: string, run: Run) => Work<Value | undefined>
/** Gives the work that is left, if any member is slow to check. */
type ReadMembers = (inputs: Source, prefix: string, run: Run, into: Dict) => Work<void> | undefined

/** One argument's check. Most inputs are small, and `quick` spares them a generator. */
interface Checker {
  /** Empty text keeps its rules. */
  takesEmpty: boolean
  isSlow(input: Value): boolean
  quick: Check
  slow: SlowCheck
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
  if (faults.length) throw invalidArguments(faults)
}

/** Runs the readers one after another. */
export function readInTurn(readers: ReadArguments[], inputs: Inputs, args: Dict): void | Promise<void> {
  for (const [index, read] of readers.entries()) {
    const done = read(inputs, args)
    if (done) return done.then(() => readInTurn(readers.slice(index + 1), inputs, args))
  }
}

export const asOptional = (argument: Argument): Argument => ({...argument, optional: true, default: undefined})

/** Checks only the arguments that have access rules, where they are supplied. Undefined if there are none. */
export function compileAccessRules(definitions: Arguments): ReadArguments | undefined {
  const ruled = [...definitions].filter(([, argument]) => hasAccessRule(argument))
  return ruled.length ? compileArguments(new Map(ruled.map(([name, rules]) => [name, asOptional(rules)]))) : undefined
}

function compileMembers(definitions: Arguments): ReadMembers {
  const members = [...definitions].map(([name, argument]) => {
    const check = compileCheck(argument)
    return {
      name,
      source: argument.source ?? name,
      check,
      ...compileInput(name, argument, check.takesEmpty),
      fallback: convertDefault(argument),
      optional: argument.optional,
    }
  })

  function readFrom(start: number, inputs: Source, prefix: string, run: Run, into: Dict): Work<void> | undefined {
    for (let index = start, next = members[index]; next; next = members[++index]) {
      const {name, source, check, isPlain, fallback} = next
      let input = isPlain ? inputs.input(source) : null
      if (input === null || input === '') input = next.read(inputs, prefix, run.inputs, into)
      if (input === null) markNull(into, name)
      else if (input !== undefined) {
        unmarkDefault(into, name)
        if (check.isSlow(input))
          return readSlowly(check.slow(input, prefix + source, run), name, index + 1, inputs, prefix, run, into)
        const value = check.quick(input, prefix + source, run)
        if (value !== undefined) setOwn(into, name, value)
      } else if (fallback !== undefined) markDefault(into, name, fallback)
      else if (!next.optional) fault(run, prefix + source, 'is required')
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
function convertDefault(argument: Argument): Value | undefined {
  const {type, items, default: fallback} = argument
  if (fallback === undefined || fallback === null) return fallback
  // These would be bound as something else.
  if (Array.isArray(fallback) && (items?.type === 'decimal' || items?.type === 'datetime'))
    return fallback.map(item => convertDefault({...items, default: item}) ?? null)
  return (type === 'sort' ? toSort(argument, fallback) : scalarTypeOf(type)?.convert(fallback)) ?? fallback
}

const isLongText = (input: Value): boolean => (asText(input)?.length ?? 0) > longTextLength

function compileCheck(argument: Argument, isItem = false): Checker {
  const {type, pattern} = argument
  const convertNested =
    type === 'dict' ? compileDict(argument) : type === 'list' ? compileList(argument, isItem) : undefined
  const scalar = compileScalar(argument)
  const convert: Check = (input, name, run) => scalar.convert(input) ?? fault(run, name, scalar.rule)
  const rules = compileRules(argument)
  const compiled = pattern === undefined ? undefined : compilePattern(pattern)
  const mayPass = compileAccess(inheritAccess(openToAll, argument))
  const matches = (value: Value): boolean =>
    compiled?.testExact(value instanceof SqlNumber ? value.digits : (asText(value) ?? '')) ?? true

  function keepsRules(value: Value, name: string, run: Run): boolean {
    for (const {holds, rule} of rules) if (!holds(value)) return fault(run, name, rule) ?? false
    return true
  }

  function admit(value: Value, isMatch: boolean, name: string, run: Run): Value | undefined {
    if (!isMatch) return fault(run, name, `must match ${pattern}`)
    if (mayPass && !mayPass(run.inputs.identity, value)) throw mayNotPass(name)
    return value
  }

  function* convertSlowly(input: Value, name: string, run: Run): Work<Value | undefined> {
    if (convertNested) return yield* convertNested(input, name, run)
    if (type !== 'uri' || typeof input !== 'string') return convert(input, name, run)
    const isUri = yield* testLongText({text: input}, run.inputs)
    return isUri ? input : fault(run, name, `must be ${scalarTypes.uri.rule}`)
  }

  return {
    takesEmpty: !convertNested && scalar.convert('') === '' && rules.every(({holds}) => holds('')) && matches(''),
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

function compileScalar(argument: Argument): {convert(input: Value): Value | undefined; rule: string} {
  if (argument.type === 'sort')
    return {convert: input => toSort(argument, input), rule: `must be ${sortRule(argument)}`}
  const scalar = scalarTypeOf(argument.type)
  return scalar
    ? {convert: scalar.convert, rule: `must be ${scalar.rule}`}
    : {convert: asText, rule: enumRule(argument)}
}

function compileDict(argument: Argument): SlowCheck {
  const read = argument.dict && compileMembers(argument.dict)
  const keepsScale = holdsDecimal(argument)
  return function* (input, name, run) {
    const value = typeof input === 'string' ? yield* parseText(input, run, keepsScale) : input
    if (!isDict(value)) return fault(run, name, 'must be a JSON object')
    if (!read) return value
    const checked: Dict = {}
    const rest = read({input: key => member(value, key)}, `${name}.`, run, checked)
    if (rest) yield* rest
    return checked
  }
}

function compileList(argument: Argument, isItem: boolean): SlowCheck {
  const {items} = argument
  const check = items && compileCheck(items, true)
  const mayPassItem = items && compileAccess(inheritAccess(openToAll, items))
  const readList = compileListReader(argument, isItem)
  return function* (input, name, run) {
    const value = Array.isArray(input) ? input : yield* readList(input, run)
    if (!Array.isArray(value)) return fault(run, name, 'must be a JSON list')
    if (value.length > maxListLength) return fault(run, name, `must have at most ${maxListLength} elements`)
    if (!check) return value
    const checked: Value[] = []
    for (const item of value) {
      const itemName = `${name}.${checked.length}`
      if (item === null && items.nullable && mayPassItem?.(run.inputs.identity) === false) throw mayNotPass(itemName)
      if (item === null && (items.optional || items.nullable)) checked.push(null)
      else if (check.isSlow(item)) checked.push((yield* check.slow(item, itemName, run)) ?? null)
      else checked.push(check.quick(item, itemName, run) ?? null)
      yield
    }
    return checked
  }
}
