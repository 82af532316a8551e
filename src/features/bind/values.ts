import {maxJsonDepth} from '../../base/values/json.js'
import {Binary, type Dict, ExactDecimal, isDict, narrowInteger, SqlNumber, type Value} from '../../base/values/value.js'
import type {BindData, BindValue} from './api.js'

export const exportData = ({bytes, type, filename}: Binary): BindData => ({bytes: Buffer.from(bytes), type, filename})

export function exportDict(dict: Dict): Record<string, BindValue> {
  return Object.fromEntries(Object.entries(dict).map(([key, item]) => [key, exportValue(item)]))
}

/** A copy that holds none of the gateway's own classes. */
export function exportValue(value: Value): BindValue {
  if (Array.isArray(value)) return value.map(exportValue)
  if (isDict(value)) return exportDict(value)
  if (value instanceof Binary) return exportData(value)
  if (value instanceof SqlNumber) return exportValue(value.plain)
  return value instanceof ExactDecimal ? value.text : value
}

/** Reads a function's result as JSON.stringify would, but keeps bigints and bytes. */
export function importValue(raw: unknown, depth = 0): Value | undefined {
  if (typeof raw === 'bigint') return narrowInteger(raw)
  if (raw === null || typeof raw === 'string' || typeof raw === 'number' || typeof raw === 'boolean') return raw
  if (typeof raw !== 'object') return undefined
  if (raw instanceof Uint8Array) return new Binary(raw)
  if (depth > maxJsonDepth) throw new Error(`its result holds itself, or is over ${maxJsonDepth} levels deep`)
  if ('toJSON' in raw && typeof raw.toJSON === 'function') return importValue(raw.toJSON(), depth + 1)
  if (Array.isArray(raw)) return Array.from(raw, item => importValue(item, depth + 1) ?? null)
  const entries = Object.entries(raw).map(([key, item]) => [key, importValue(item, depth + 1)])
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined))
}
