/** SQL that is put together from parts. A string can join it only as a name or as this folder's own text. */

import type {Dict} from '../../../base/values/value.js'
import {quoteName} from '../../../sql/lexer.js'
import type {Bindable, Input} from '../plan/plan.js'

/** What is filled in for each request. */
export type Slot = Input | {rowRule: Dict} | {range: 'limit' | 'offset'}

export type Sql = readonly (string | Slot)[]

export function sql(texts: TemplateStringsArray, ...fragments: Sql[]): Sql {
  const parts: (string | Slot)[] = []
  for (const [index, text] of texts.entries()) {
    parts.push(text)
    for (const part of fragments[index] ?? []) parts.push(part)
  }
  return parts
}

export const name = (text: string): Sql => [quoteName(text)]
export const value = (value: Bindable): Sql => [{value}]

export function joined(fragments: Sql[], separator = ', '): Sql {
  const parts: (string | Slot)[] = []
  for (const [index, fragment] of fragments.entries()) {
    if (index > 0) parts.push(separator)
    for (const part of fragment) parts.push(part)
  }
  return parts
}

export const allOf = (conditions: Sql[]): Sql => (conditions.length ? joined(conditions, ' AND ') : sql`TRUE`)

/** Repeats the last item up to one of a few lengths, so that few statements are prepared. IN does not mind. */
export function padded<Item>(items: Item[]): Item[] {
  const size = [1, 4, 16, 64].find(size => size >= items.length) ?? Math.ceil(items.length / 256) * 256
  return Array.from({length: size}, (_, index) => items[Math.min(index, items.length - 1)] as Item)
}
