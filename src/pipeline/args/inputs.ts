/** Finds what was sent for an argument, and decides whether that counts as supplied. */

import {HttpError} from '../../base/errors/http-error.js'
import {toText} from '../../base/values/json.js'
import type {Owner} from '../../base/values/slices.js'
import {type Dict, member, type Value} from '../../base/values/value.js'
import {isSupplied, wasNullSupplied} from '../../config/refs/supplied.js'
import {compileAccess, type Identity, inheritAccess, openToAll} from './access.js'
import {type Argument, holdsAnywhere} from './definitions.js'
import {compileFieldsReader} from './lists.js'
import {invalidArguments} from './run.js'
import type {Field} from './urlencoded.js'

/** Where argument values come from. */
export interface Source {
  /** Of a repeated name, the last. */
  input(name: string): Value | undefined
  /** The fields `name` and `name[]`, where the strongest source is a capture, the query string or a form. */
  fields?(name: string): Field[] | undefined
  /** For the argument `name`, which has `from: body`. */
  wholeBody?(name: string): Value | undefined
}

export interface Inputs extends Source, Owner {
  readonly identity: Identity
  /** For maps and lists that are given as text. */
  readonly maxJsonValues?: number
  /**
   * Inputs that an access rule would have refused, had its argument not taken a null or an empty value for none, or read
   * only one of several values. No later definition may make more of them.
   */
  barred?: Set<string> | undefined
  /** The inputs that have been read under an access rule. */
  ruled?: string[] | undefined
  /** What an argument has taken as the whole body. */
  takenBody?: Value | undefined
}

export interface InputReader {
  /** `read` has something to add only where the input is null or empty. */
  isPlain: boolean
  /** Undefined if it was not supplied. `args` has what outer gates have read. */
  read(source: Source, prefix: string, inputs: Inputs, args: Dict): Value | undefined
}

export const mayNotPass = (name: string): HttpError =>
  new HttpError('not-authorized', `Not authorized to pass this "${name}"`)

export const hasAccessRule = (argument: Argument): boolean =>
  holdsAnywhere(argument, ({allow, deny}) => allow !== undefined || deny !== undefined)

/** A rule holds for the body's member of its name too. It has seen that only if nothing stronger stood in its place. */
function checkTakenBody(inputs: Inputs): void {
  for (const key of inputs.ruled ?? []) {
    const inBody = member(inputs.takenBody, key)
    if (inBody === undefined) continue
    const seen = inputs.input(key) ?? null
    if (inputs.barred?.has(key) || (seen !== inBody && toText(seen) !== toText(inBody))) throw mayNotPass(key)
  }
}

export function compileInput(name: string, argument: Argument, takesEmpty: boolean): InputReader {
  const {source: key = name, from, nullable, optional, default: fallback} = argument
  const readFields = argument.type === 'list' ? compileFieldsReader(argument) : undefined
  const mayPass = compileAccess(inheritAccess(openToAll, argument))
  const skipsEmpty = !takesEmpty && (optional || fallback !== undefined)
  // Where it is absent the outer value stands, and must not escape this rule.
  const isRuled = hasAccessRule(argument)
  const checksOuter = optional && fallback === undefined && isRuled
  const isRefused = (inputs: Inputs): boolean => mayPass !== undefined && !mayPass(inputs.identity)

  function readOwn(source: Source, path: string, inputs: Inputs, args: Dict): Value | undefined {
    let input = from ? source.wholeBody?.(name) : source.input(key)
    const fields = !from && (readFields || mayPass || input === '') ? source.fields?.(key) : undefined
    const isSeveral = fields !== undefined && (fields.length > 1 || fields[0]?.[0] !== key)
    if (!isSeveral && input !== null && input !== '') return input

    const isEmpty = readFields ? fields?.length === 1 && fields[0]?.[1] === '' : fields !== undefined && input === ''
    if (isEmpty && skipsEmpty) {
      // A capture is among the arguments before anything has checked it.
      if (member(args, name) === '') delete args[name]
      input = undefined
    } else if (isSeveral && readFields) {
      // A definition that is no list would read the other, which this one's rules have not seen.
      if (input !== undefined && fields.every(([written]) => written !== key))
        throw invalidArguments([[path, `must not be sent as both ${key} and ${key}[]`]])
      input = readFields(fields, path)
    } else if (input === null && !nullable) input = undefined

    const isOverlooked = input === undefined || (isSeveral && !readFields)
    if (!isOverlooked && inputs.barred?.has(path)) throw mayNotPass(path)
    if (isOverlooked && isRefused(inputs)) inputs.barred = (inputs.barred ?? new Set<string>()).add(path)
    return input
  }

  function read(source: Source, prefix: string, inputs: Inputs, args: Dict): Value | undefined {
    let input = readOwn(source, prefix + key, inputs, args)
    if (input === undefined && checksOuter && isSupplied(args, [name])) {
      input = member(args, name)
      // Any other null is a program's, which takes the argument away.
      if (input === null && !wasNullSupplied(args, name)) return undefined
    }
    if (input === null && isRefused(inputs)) throw mayNotPass(prefix + key)
    if (from) inputs.takenBody = input
    else if (isRuled && !prefix) inputs.ruled = [...(inputs.ruled ?? []), key]
    if (inputs.takenBody) checkTakenBody(inputs)
    return input
  }

  return {isPlain: !from && !readFields && !isRuled, read}
}
