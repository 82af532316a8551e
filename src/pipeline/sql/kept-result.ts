import {parseJson} from '../../base/values/json.js'
import {parseTypedCells} from '../../base/values/sql-cells.js'
import {Binary, type Value} from '../../base/values/value.js'
import {type Shape, type SqlResult, typedShapes} from '../../sql/api.js'

/** A result for later steps. */
export interface KeptResult {
  /** As a reply would show it. */
  shown: Value
  /** The same structure, with each cell as it must be bound to mean the same again. Unset where none differs. */
  bound?: Value | undefined
}

/** The body of a `typed` statement, or its `out` as the shape `list`. */
export function keptResult({body, type}: SqlResult, shape: Shape): KeptResult {
  if (body === undefined) return {shown: null}
  if (shape === 'binary') return {shown: new Binary(typeof body === 'string' ? Buffer.from(body) : body, type)}
  const text = typeof body === 'string' ? body : new TextDecoder().decode(body)
  return typedShapes.includes(shape) ? parseTypedCells(text) : {shown: parseJson(text)}
}

/** A result as a value that references can reach into. */
export function resultValue(result: SqlResult, shape: Shape): Value {
  return keptResult(result, shape).shown
}
