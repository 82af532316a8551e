import {HttpError} from '../../base/errors/http-error.js'
import {type Dict, member, SqlNumber, type Value} from '../../base/values/value.js'
import type {Argument, Arguments} from '../../pipeline/args/definitions.js'
import {compileArguments} from '../../pipeline/args/validate.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import type {Reply} from '../../pipeline/request/reply.js'
import type {Eventually} from '../../pipeline/step.js'
import type {HistoryRange, SeriesDefinition, SeriesName} from './definition.js'
import {joinKey} from './points.js'

/** What a client asks of a timeseries. */
export interface SeriesRequest {
  action: string
  series: SeriesName
  range: HistoryRange
}

/** What a request has if it came on a connection that can take later points. */
export interface Subscribing {
  changeSubscription(request: SeriesRequest): Eventually<Reply>
}

export const canSubscribe = (exchange: Exchange): exchange is Exchange & Subscribing => 'changeSubscription' in exchange

const maxKeyLength = 4096

const commonArguments: [string, Argument][] = [
  ['since', {type: 'time', optional: true, help: 'Only points from this time on'}],
  ['until', {type: 'time', optional: true, help: 'Only points before this time'}],
  ['max_count', {type: 'u32', optional: true, help: 'Only this many of the newest points'}],
  ['action', {type: 'enum', enum: ['query', 'subscribe', 'unsubscribe'], default: 'query'}],
]

/** The arguments that a timeseries takes, as they are where the config does not declare them. */
export function seriesArguments({keyColumns}: SeriesDefinition): Arguments {
  return new Map([...commonArguments, ...keyColumns.map((name): [string, Argument] => [name, {type: 'string'}])])
}

/** A config may declare `since` as a date, a datetime or a number of seconds. */
function asTime(value: Value | undefined, databaseZone = ''): Value | undefined {
  if (typeof value === 'number' || value instanceof SqlNumber)
    return new Date(Math.min(Math.max(Number(value) * 1000, 0), Date.UTC(9999, 0))).toISOString()
  if (typeof value !== 'string') return value
  if (/^\d{4}-\d\d-\d\d$/.test(value)) return `${value}T00:00:00Z`
  // Only the database could place a time in a zone that is no plain offset, so there the client must give one.
  const offset = databaseZone.replace(/^UTC$/i, '+00:00')
  const isPlaced = /^[\d-]{10} [\d:.]+$/.test(value) && /^[+-]\d\d:\d\d$/.test(offset)
  return isPlaced ? value.replace(' ', 'T') + offset : value
}

/** Date.parse takes neither a zone without minutes nor a leap second. */
function parseTime(value: Value | undefined): number | undefined {
  if (typeof value !== 'string') return undefined
  return Date.parse(value.replace(/[+-]\d\d$/, '$&:00').replace(/(T\d\d:\d\d):60/i, '$1:59'))
}

/** Reads the request from arguments that have passed the config's own rules, whatever types those gave them. */
export function compileRequestReader(
  definition: SeriesDefinition,
  maxPoints: number,
): (exchange: Exchange) => SeriesRequest {
  const {storedAs: name, keyColumns} = definition
  const convert = compileArguments(new Map(commonArguments.filter(([name]) => !keyColumns.includes(name))))
  return ({args, identity, site}) => {
    const input = (name: string): Value | undefined =>
      name === 'since' || name === 'until'
        ? asTime(member(args, name), site.options['db-time-zone'])
        : member(args, name)
    const read: Dict = {}
    convert({input, identity}, read)
    const missing = keyColumns.find(column => (member(args, column) ?? null) === null)
    if (missing !== undefined) throw new HttpError('invalid-argument', `Invalid argument: "${missing}" is required`)
    const key = joinKey(keyColumns.map(column => member(args, column) ?? null))
    if (key === undefined || key.length > maxKeyLength)
      throw new HttpError('invalid-argument', `A key cannot hold NUL, or be over ${maxKeyLength} characters long`)
    const count = Math.min(Number(read.max_count) || maxPoints, maxPoints)
    const range = {since: parseTime(read.since), until: parseTime(read.until), count}
    return {action: String(read.action ?? 'query'), series: {name, key}, range}
  }
}
