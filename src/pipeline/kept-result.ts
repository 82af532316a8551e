import {parseJson} from '../base/values/json.js'
import {parseTypedJson} from '../base/values/sql-numbers.js'
import type {Value} from '../base/values/value.js'
import {Binary} from '../base/values/value.js'
import type {Shape, SqlResult} from '../sql/api.js'
import {typedShapes} from '../sql/api.js'

/** A result for later steps. */
export interface KeptResult {
  /** As a reply would show it. */
  shown: Value
  /** The same structure, with each cell as it must be bound to mean the same again. Unset where none differs. */
  bound?: Value | undefined
}

/** The body of a `typed` statement, or its `out` as the shape `list`. */
export function keptResult(result: SqlResult, shape: Shape): KeptResult {
  return {shown: resultValue(result, shape)}
}

/** A result as a value that references can reach into. */
export function resultValue({body, type}: SqlResult, shape: Shape): Value {
  if (body === undefined) return null
  if (shape === 'binary') return new Binary(typeof body === 'string' ? Buffer.from(body) : body, type)
  const text = typeof body === 'string' ? body : new TextDecoder().decode(body)
  return typedShapes.includes(shape) ? parseTypedJson(text) : parseJson(text)
}
