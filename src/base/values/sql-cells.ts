/**
 * Cells that are shown in one way and bound in another, marked as `sql-numbers.ts` marks numbers. A JSON cell is held
 * as a string, and is parsed only once the marks are read, so nothing in it can pass for one.
 */

import {parseJson} from './json.js'
import {parseTypedJson} from './sql-numbers.js'
import {Binary, type Dict, isDict, setOwn, type Value} from './value.js'

const keys = {time: '\0cell time', binary: '\0cell binary', json: '\0cell json'} as const
const anyOpening = '{"\\u0000cell '

const opening = (key: string): string => `{${JSON.stringify(key)}:`

/** The JSON text before a cell's string. A brace follows it. */
export const cellOpenings = {time: opening(keys.time), binary: opening(keys.binary), json: opening(keys.json)}

type Readers = Map<string, (text: string) => Value>

const showing: Readers = new Map([
  [keys.time, text => text],
  [keys.binary, text => text],
  [keys.json, parseJson],
])

const binding: Readers = new Map<string, (text: string) => Value>([
  // The offset is the connection's own.
  [keys.time, text => text.replace(/T([\d:.]+).*/, ' $1')],
  [keys.binary, text => new Binary(Buffer.from(text, 'base64'))],
  [keys.json, text => text],
])

/** Reads a `typed` body. It has no `bound` where that would equal `shown`. */
export function parseTypedCells(text: string): {shown: Value; bound?: Value} {
  const value = parseTypedJson(text)
  return text.includes(anyOpening) ? {shown: read(value, showing), bound: read(value, binding)} : {shown: value}
}

function read(value: Value, readers: Readers): Value {
  if (Array.isArray(value)) return value.map(item => read(item, readers))
  if (!isDict(value)) return value
  const dict: Dict = {}
  for (const [key, item] of Object.entries(value)) {
    const reader = readers.get(key)
    if (reader && typeof item === 'string') return reader(item)
    setOwn(dict, key, read(item, readers))
  }
  return dict
}
