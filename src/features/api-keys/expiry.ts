import {HttpError} from '../../base/errors/http-error.js'
import {parseDuration} from '../../config/units.js'
import {toDatetime} from '../../pipeline/args/datetime.js'

/** As a duration this would be 31 years, and as seconds since 1970 it is 2001. */
const firstEpochSecond = 1e9
const lastTime = Date.parse('9999-12-31T00:00:00Z')

function timeOf(text: string): number {
  const datetime = toDatetime(/^\d{4}-\d\d-\d\d$/.test(text) ? `${text}T00:00Z` : text)
  if (datetime) return Date.parse(datetime.endsWith('Z') ? datetime : `${datetime.replace(' ', 'T')}Z`)
  if (Number(text) >= firstEpochSecond) return Number(text) * 1000
  // Whoever writes 2030 or 20300101 hardly means seconds.
  if (/^20[2-9]\d(\d{4})?$/.test(text)) return Number.NaN
  try {
    return Date.now() + parseDuration(text)
  } catch {
    return Number.NaN
  }
}

/** Seconds since 1970, or null for never. A time with no zone is UTC. */
export function readExpiry(text: string | null): number | null {
  if (text === null || text === '') return null
  const time = timeOf(text)
  if (time > Date.now() && time < lastTime) return Math.ceil(time / 1000)
  const rule = 'must be a time to come, such as 2030-01-02T03:04:05Z, or a duration such as 30d'
  throw new HttpError('invalid-argument', `expires ${rule}`, {arguments: {expires: rule}})
}
