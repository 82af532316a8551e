import type {TypeFamily} from '../encoding/layout.js'
import {type Column, Type} from '../wire/columns.js'

const families = new Map<number, TypeFamily>([
  [Type.decimal, 'decimal'],
  [Type.newDecimal, 'decimal'],
  [Type.float, 'float'],
  [Type.double, 'double'],
  [Type.date, 'date'],
  [Type.time, 'time'],
  [Type.dateTime, 'datetime'],
  [Type.timestamp, 'datetime'],
])

/** Undefined for a column that can hold only NULL. */
export function familyOf({type, kind, isBinary}: Column): TypeFamily | undefined {
  if (type === Type.null) return undefined
  return families.get(type) ?? (kind === 'number' ? 'integer' : isBinary ? 'binary' : 'text')
}
