import type {Value} from '../../base/values/value.js'

const date = /(\d{4})(-?)(\d\d)\2(\d\d)/
const clock = /([01]\d|2[0-3]):?([0-5]\d)(?::?([0-5]\d)(?:[.,](\d{1,12}))?)?/
/** In a query string, a plus that nobody escaped arrives as a space. */
const zone = /Z|([+ -])([01]\d|2[0-3])(?::?([0-5]\d))?/
const datetime = new RegExp(`^${date.source}[T ]${clock.source}(${zone.source})?$`, 'i')

/**
 * With a zone, the instant in UTC: `2026-03-04T05:06:07.5Z`. With none, `2026-03-04 05:06:07.5`, which is in the
 * database's zone. Digits past the microsecond are cut off, as MariaDB does.
 */
export function toDatetime(input: Value): string | undefined {
  const match = typeof input === 'string' && datetime.exec(input)
  if (!match) return undefined
  const [, year, , month, day, hour, minute, second = '00', digits = '', zoneText, sign, hours = 0, minutes = 0] = match
  const written = `${year}-${month}-${day}T${hour}:${minute}:${second}`
  const time = Date.parse(`${written}Z`)
  // Date.parse takes the 30th of February for a day in March.
  if (Number.isNaN(time) || !new Date(time).toISOString().startsWith(written)) return undefined
  const offset = (sign === '-' ? -1 : 1) * (Number(hours) * 60 + Number(minutes)) * 60_000
  const moved = new Date(time - offset).toISOString().slice(0, 19)
  if (!/^(?!0000)\d{4}-/.test(moved)) return undefined
  const fraction = `.${digits.slice(0, 6)}`.replace(/\.?0*$/, '')
  return zoneText ? `${moved}${fraction}Z` : `${moved.replace('T', ' ')}${fraction}`
}
