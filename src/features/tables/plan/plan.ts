/** A request in terms of the catalog. All its names are known, and the caller may use each. */

import type {Dict} from '../../../base/values/value.js'
import type {Parameter} from '../../../sql/api.js'
import type {Relation} from '../catalog/relations.js'
import type {Column} from '../catalog/schema.js'
import type {ServedTable} from '../catalog/served-tables.js'
import type {Comparison, Field, Logic} from '../request/syntax.js'

/** A time with a zone, as UTC. It is bound in the connection's zone. */
export class Instant {
  readonly text: string

  constructor(text: string) {
    this.text = text
  }
}

export type Bindable = Parameter | Instant
export type Convert = (text: string) => Bindable

/** A value, or how to make it of a lifted operand. */
export type Input = {value: Bindable} | {operand: number; convert: Convert}

export interface Term extends Omit<Field, 'name'> {
  column: Column
}

export type Test = Logic<
  /** JSON is compared by three inputs: the rank of its type, its number and its text. */
  | {kind: 'compare'; term: Term; operator: Comparison; inputs: Input[]}
  | {kind: 'in'; term: Term; inputs: Input[]}
  | {kind: 'is'; term: Term; value: boolean | null}
  | {kind: 'like'; term: Term; ignoresCase: boolean; pattern: Input}
  /** A pattern that a client wrote may be too hard for the server. */
  | {kind: 'regexp'; term: Term; pattern: Input; mayFail: boolean}
  /** The FULLTEXT index has one of these words for the row. */
  | {kind: 'indexed'; column: Column; words: Input}
  | {kind: 'exists'; embed: EmbedPlan}
  | {kind: 'key-in'; key: Column[]; rows: Bindable[][]}
>

export interface Sorting {
  /** The to-one embed whose column it is. */
  embed?: EmbedPlan | undefined
  term: Term
  isDescending: boolean
  hasNullsFirst: boolean
  /** Tells apart what a collation takes for equal, and what is too long to be sorted whole. */
  byDigest?: boolean
}

export type Output = {name: string} & (
  | {kind: 'term'; term: Term; castsToText: boolean}
  | {kind: 'count'}
  | {kind: 'one' | 'many' | 'value'; embed: EmbedPlan; outputs: Output[]}
)

/** Some rows of one table. */
export interface Rows {
  table: ServedTable
  /** The maps whose `rows` they must pass. */
  rowRules: Dict[]
  tests: Test[]
  order: Sorting[]
}

export interface EmbedPlan extends Rows {
  relation: Relation
  limit: number | undefined
  offset: number
  /** It has a client's pattern, or an embed of its own does. */
  hasPattern: boolean
}

export interface ReadPlan extends Rows {
  outputs: Output[]
  /** One of its embeds has a client's pattern. */
  embedsPattern?: boolean
}

export const termOf = (column: Column): Term => ({column, path: [], asText: false})

/** Whether its values are JSON, and not the text of some. */
export const isJsonTerm = ({column, asText}: Term): boolean => column.kind === 'json' && !asText

/** Whether it tries a pattern that a client wrote. */
export function holdsPattern(test: Test): boolean {
  if (test.kind === 'not') return holdsPattern(test.part)
  if ('parts' in test) return test.parts.some(holdsPattern)
  return test.kind === 'regexp' ? test.mayFail : test.kind === 'exists' && test.embed.hasPattern
}
