/** What a URL asks for. It knows nothing of the tables. */

import {HttpError} from '../../../base/errors/http-error.js'

export const limits = {
  embedDepth: 4,
  embeds: 16,
  selectItems: 256,
  /** Filters, words of a search and order terms together. */
  terms: 100,
  logicDepth: 8,
  listValues: 1000,
  pathSteps: 8,
  nameLength: 256,
} as const

export const invalidQuery = (message: string): HttpError => new HttpError('invalid-query', message)

/** A value as it was written, or the number of the query string's field that it was lifted from. */
export type Operand = string | number

/** A column, and a way into its JSON. */
export interface Field {
  name: string
  path: (string | number)[]
  /** The last step was `->>`. */
  asText: boolean
}

export type Comparison = 'eq' | 'neq' | 'gt' | 'gte' | 'lt' | 'lte' | 'isdistinct'
export type Operator = Comparison | 'like' | 'ilike' | 'match' | 'imatch'

export type Logic<Leaf> = Leaf | {kind: 'and' | 'or'; parts: Logic<Leaf>[]} | {kind: 'not'; part: Logic<Leaf>}

/** Words in a row. With `isPrefix` the last may go on. */
export type Search = Logic<{kind: 'phrase'; words: string[]; isPrefix: boolean}>

export type Filter =
  | {kind: 'compare'; field: Field; operator: Operator; operand: Operand}
  | {kind: 'in'; field: Field; values: string[]}
  | {kind: 'is'; field: Field; value: boolean | null}
  | {kind: 'search'; field: Field; search: Search}

export type Condition = Logic<Filter>

export interface OrderTerm {
  /** The embed whose column it is. */
  embed: string | undefined
  field: Field
  isDescending: boolean
  hasNullsFirst: boolean
}

export interface Embed {
  kind: 'embed'
  alias: string | undefined
  name: string
  hint: string | undefined
  isInner: boolean
  isSpread: boolean
  level: Level
}

export type SelectItem =
  | {kind: 'all'}
  | {kind: 'count'; alias: string | undefined}
  | {kind: 'field'; alias: string | undefined; field: Field; castsToText: boolean}
  | Embed

/** What is asked of one table. */
export interface Level {
  items: SelectItem[]
  conditions: Condition[]
  order: OrderTerm[]
  limit: Operand | undefined
  offset: Operand | undefined
}

export interface Query extends Level {
  columns: string[] | undefined
  onConflict: string[] | undefined
}

export const levelOf = (items: SelectItem[]): Level => ({
  items,
  conditions: [],
  order: [],
  limit: undefined,
  offset: undefined,
})
