import {HttpError} from '../base/errors/http-error.js'
import type {DatabaseOptions} from '../config/options/database.js'
import {fixedOffset, namesUtc} from '../config/options/time-zone.js'
import type {Caller, Database} from './api.js'

/** Gives an instant, written as `2026-03-04T05:06:07.5Z`, as the text that means it on the gateway's connections. */
export type InstantConverter = (instant: string, caller: Caller) => string | Promise<string>

/** Seconds east of UTC, where the server knows them: at a moment, and a day before and after it. */
type Offsets = Record<'at' | 'before' | 'after', number | undefined>

const day = 86_400
const wholeSeconds = 'YYYY-MM-DDThh:mm:ss'.length

/** Outside the range of a TIMESTAMP, FROM_UNIXTIME gives NULL, where CONVERT_TZ would give its input back. */
const localTimesSql = `SELECT FROM_UNIXTIME(?), FROM_UNIXTIME(?), FROM_UNIXTIME(?), @@time_zone, @@system_time_zone LIMIT 1`
type LocalTimes = [at: string | null, before: string | null, after: string | null, zone: string, systemZone: string]

export function createInstantConverter(database: Database, options: DatabaseOptions): InstantConverter {
  const minutes = fixedOffset(options['db-time-zone'])
  if (minutes !== undefined) return instant => localText(instant, minutes * 60)
  const statement = database.prepare({sql: localTimesSql, shape: 'hlist', label: 'type: datetime', clean: true})

  /** A zone that is one offset all year, remembered for a moment, so that a list of times asks once. */
  let fixed = {seconds: 0, until: 0}

  async function offsetsAround(time: number, caller: Caller): Promise<Offsets> {
    const {body = ''} = await statement.run([time, time - day, time + day], caller)
    const rows = JSON.parse(typeof body === 'string' ? body : new TextDecoder().decode(body)) as [unknown, LocalTimes]
    const [at, before, after, zone, systemZone] = rows[1]
    // Any other name that a system gives, such as GMT, may be that of one season.
    const always = namesUtc(zone === 'SYSTEM' ? systemZone : zone) ? 0 : fixedOffset(zone)
    if (always !== undefined) fixed = {seconds: always * 60, until: performance.now() + 1000}
    const offsetOf = (local: string | null, since: number): number | undefined =>
      always !== undefined ? always * 60 : local === null ? undefined : secondsOf(local) - since
    return {at: offsetOf(at, time), before: offsetOf(before, time - day), after: offsetOf(after, time + day)}
  }

  async function ask(instant: string, caller: Caller): Promise<string> {
    const time = secondsOf(instant)
    const {at, before, after} = await offsetsAround(time, caller)
    if (at === undefined) throw refusal('The server does not know its offset from UTC in that year')
    // Where the clocks change, another instant may read the same by the other offset.
    for (const other of [before, after])
      if (other !== undefined && other !== at && (await offsetsAround(time + at - other, caller)).at === other)
        throw refusal("That time comes twice in the connection's zone")
    return localText(instant, at)
  }

  return (instant, caller) =>
    performance.now() < fixed.until ? localText(instant, fixed.seconds) : ask(instant, caller)
}

/** Reads a date and a time as UTC, without the fraction. */
function secondsOf(text: string): number {
  return Date.parse(`${text.slice(0, wholeSeconds).replace(' ', 'T')}Z`) / 1000
}

function localText(instant: string, offset: number): string {
  const local = offset === 0 ? instant : new Date((secondsOf(instant) + offset) * 1000).toISOString()
  if (!/^(?!0000)\d{4}-/.test(local)) throw refusal("In the connection's zone, the year is not from 1 to 9999")
  return local.slice(0, wholeSeconds).replace('T', ' ') + instant.slice(wholeSeconds, -1)
}

function refusal(cause: string): HttpError {
  return new HttpError('invalid-value', "The time cannot be expressed in the database's time zone", {
    detail: `${cause}; set db-time-zone to +00:00`,
  })
}
