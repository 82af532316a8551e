/** The ways in which a list arrives, other than as a list in JSON. */

import type {Work} from '../../base/values/slices.js'
import {isDict, type Value} from '../../base/values/value.js'
import {type Argument, holdsDecimal} from './definitions.js'
import {invalidArguments, parseText, type Run} from './run.js'
import {scalarTypeOf} from './types.js'
import type {Field} from './urlencoded.js'

export const maxListLength = 10_000

/** Only where no item can hold a comma. */
export function splitsAtCommas({items}: Argument): boolean {
  if (items?.enum) return !items.enum.some(choice => String(choice).includes(','))
  return items !== undefined && scalarTypeOf(items.type)?.bounds === 'value'
}

/** Stops one element past the limit. */
function compileSplitter(argument: Argument): (texts: string[]) => string[] {
  if (!splitsAtCommas(argument)) return texts => texts
  const isText = argument.items?.enum?.some(choice => typeof choice === 'string')
  return texts => {
    const elements: string[] = []
    for (const text of texts)
      for (const piece of text.split(',', maxListLength + 1 - elements.length))
        elements.push(isText ? piece : piece.trim())
    return elements
  }
}

/** Reads one input that is no list. What it gives is no list either, if the input stands for none. */
export function compileListReader(argument: Argument, isItem: boolean): (input: Value, run: Run) => Work<Value> {
  const split = compileSplitter(argument)
  const keepsScale = holdsDecimal(argument)
  const onlyJson = isItem || argument.from !== undefined
  // Text that opens like JSON must be JSON, lest a list that is cut short pass for one element.
  const opensLikeJson = argument.items?.type === 'dict' ? /^\s*\[/ : /^\s*[[{]/
  return function* (input, run) {
    if (typeof input !== 'string') return onlyJson || isDict(input) ? null : [input]
    if (onlyJson || !input || opensLikeJson.test(input)) return yield* parseText(input, run, keepsScale)
    return split([input])
  }
}

/** Narrower than for a lone value, since `[draft]` beside other values can only be text. */
const jsonList = /^\s*\[(\s*["{]|[\d\s,.-]*\]$)/

/** The elements of a name that is repeated, or written as `name[]`. */
export function compileFieldsReader(argument: Argument): (fields: Field[], name: string) => string[] {
  const split = compileSplitter(argument)
  const holdsLists = argument.items?.type === 'list'
  return (fields, name) => {
    if (!holdsLists && fields.some(([key, text]) => !key.endsWith('[]') && jsonList.test(text)))
      throw invalidArguments([[name, 'must be one JSON list or a repeated name, not both']])
    return split(fields.map(([, text]) => text))
  }
}
