/** Dates with a time of day, which as text would compare by their spelling. */

import type {Value} from '../../base/values/value.js'
import type {Context} from '../../pipeline/handler.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import {andThen, type Eventually} from '../../pipeline/step.js'
import {createInstantConverter} from '../../sql/instants.js'

const timeText = /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d)(?:\.(\d{1,6}))?(Z|[+-]\d\d:\d\d)?$/

export interface Time {
  /** Since 1970. One with no zone counts as UTC here. */
  microseconds: bigint
  hasZone: boolean
}

export function readTimeText(value: Value): Time | undefined {
  const [, date, time, fraction = '', zone] = (typeof value === 'string' && timeText.exec(value)) || []
  const ms = date ? Date.parse(`${date}T${time}${zone ?? 'Z'}`) : Number.NaN
  return Number.isNaN(ms)
    ? undefined
    : {microseconds: BigInt(ms) * 1000n + BigInt(fraction.padEnd(6, '0')), hasZone: Boolean(zone)}
}

export const compareTimes = (a: Time, b: Time): number => Number(a.microseconds - b.microseconds)

function instantText({microseconds}: Time): string {
  const fraction = ((microseconds % 1_000_000n) + 1_000_000n) % 1_000_000n
  const seconds = new Date(Number((microseconds - fraction) / 1000n)).toISOString().slice(0, 19)
  return `${seconds}.${String(fraction).padStart(6, '0')}Z`
}

/** A time with no zone is in the database's, so an instant beside one is moved there. Undefined unless both are times. */
export function compileCompareInZone({
  services,
  options,
}: Context): (a: Value, b: Value, exchange: Exchange) => Eventually<number | undefined> {
  const convert = createInstantConverter(services.database, options)
  return (a, b, exchange) => {
    const [first, second] = [readTimeText(a), readTimeText(b)]
    if (!first || !second) return undefined
    if (first.hasZone === second.hasZone) return compareTimes(first, second)
    return andThen(convert(instantText(first.hasZone ? first : second), exchange), text => {
      const moved = readTimeText(text) as Time
      return first.hasZone ? compareTimes(moved, second) : compareTimes(first, moved)
    })
  }
}
