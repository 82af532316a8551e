import type {Dict} from '../../base/values/value.js'
import {compileValue, type Resolver} from '../../config/refs/resolve.js'
import type {Context} from '../../pipeline/handler.js'
import type {TableRules} from './rules.js'

/** One entry of a `set`. */
export interface ForcedValue {
  column: string
  resolve: Resolver
  /** It comes from the URL or the headers, so the client is to blame if it does not fit. */
  isFromRequest: boolean
}

export type ForcedValues = Map<Dict, ForcedValue[]>

function compileEntry(set: Dict, column: string, context: Context): ForcedValue {
  const check = context.references(set, column)
  let isFromRequest = false
  const resolve = compileValue(set[column] ?? null, reference => {
    isFromRequest ||= reference.root === 'args' || reference.root === 'request'
    check(reference)
  })
  return {column, resolve, isFromRequest}
}

export function compileForcedValues(tables: TableRules[], context: Context): ForcedValues {
  const sets = tables.flatMap(({permissions}) => Object.values(permissions).map(({set}) => set))
  return new Map(sets.map(set => [set, Object.keys(set).map(column => compileEntry(set, column, context))]))
}
