import type {TypeFamily} from '../encoding/layout.js'
import {type Column, Type} from '../wire/columns.js'

const families = new Map<number, TypeFamily>([
  [Type.tiny, 'tinyint'],
  [Type.decimal, 'decimal'],
  [Type.newDecimal, 'decimal'],
  [Type.float, 'float'],
  [Type.double, 'double'],
  [Type.date, 'date'],
  [Type.time, 'time'],
  [Type.dateTime, 'datetime'],
  [Type.timestamp, 'datetime'],
])

export function isOfFamily({type, kind, isBinary, isNullable}: Column, wanted: TypeFamily[]): boolean {
  if (wanted.includes('never-null')) return !isNullable
  const family = families.get(type) ?? (kind === 'number' ? 'integer' : isBinary ? 'binary' : 'text')
  return type === Type.null || wanted.includes(family)
}
