import {toJson, toText} from '../../base/values/json.js'
import {isDict, member, type Value} from '../../base/values/value.js'
import type {SeriesDefinition} from './definition.js'

const lastSecond = Date.UTC(9999, 11, 31, 23, 59, 59)

/** `YYYYMMDDhhmmss` in UTC, of the first whole second at or after `time`. */
export function toStamp(time: number): string {
  const second = Math.min(Math.max(Math.ceil(time / 1000) * 1000, 0), lastSecond)
  return new Date(second).toISOString().slice(0, 19).replace(/\D/g, '')
}

export function isStamp(text: string): boolean {
  return /^\d{14}$/.test(text)
}

export function pointJson(valueJson: string, stamp: string): string {
  return `{"value":${valueJson},"time":"${stamp.replace(/(....)(..)(..)(..)(..)(..)/, '$1-$2-$3T$4:$5:$6Z')}"}`
}

/** Undefined if a part holds NUL, with which one series could pass for another. */
export function joinKey(parts: Value[]): string | undefined {
  const texts = parts.map(part => toText(typeof part === 'boolean' ? Number(part) : part))
  return texts.some(text => text.includes('\0')) ? undefined : texts.join('\0')
}

/** A query's result as the JSON value of each series, by key. Of rows with one key, the last counts. */
export function splitResult(result: Value, {keyColumns, statement}: SeriesDefinition): Map<string, string> {
  if (!keyColumns.length) return new Map([['', toJson(result)]])
  const values = new Map<string, string>()
  for (const row of statement.shape === 'list' && Array.isArray(result) ? result : [result]) {
    if (!isDict(row)) throw new Error('The result needs a column besides the key')
    const missing = keyColumns.find(column => member(row, column) === undefined)
    if (missing !== undefined) throw new Error(`The result has no column "${missing}"`)
    const key = joinKey(keyColumns.map(column => row[column] ?? null))
    const rest = Object.entries(row).filter(([column]) => !keyColumns.includes(column))
    if (key !== undefined)
      values.set(key, toJson(rest.length === 1 ? (rest[0]?.[1] ?? null) : Object.fromEntries(rest)))
  }
  return values
}
