import {type Option, optionalText} from './kinds.js'

export const utc = '+00:00'

/** The minutes east of UTC, if the zone is an offset such as `+02:00`. */
export function fixedOffset(zone: string | undefined): number | undefined {
  const [, sign, hours, minutes] = /^([+-])(\d\d?):([0-5]\d)$/.exec(zone ?? '') ?? []
  return sign ? (sign === '-' ? -1 : 1) * (Number(hours) * 60 + Number(minutes)) : undefined
}

/** It needs no tables on the server, as a name would. */
export const namesUtc = (zone: string): boolean => /^((Etc\/)?UTC|Z)$/i.test(zone)

/** Its value can stand in SQL quotes, and an offset is spelt as ISO 8601 has it. */
export function timeZone(help: string): Option<string | undefined> {
  const text = optionalText(help)
  function read(raw: unknown): string | undefined {
    const zone = text.read(raw)
    if (zone === undefined) return undefined
    const offset = fixedOffset(zone)
    if (offset === 0 || namesUtc(zone)) return utc
    if (offset !== undefined && offset > -13 * 60 && offset <= 13 * 60) return zone.replace(/\b\d:/, '0$&')
    if (/^[a-z][\w/+-]{0,63}$/i.test(zone)) return zone
    throw new Error('must be an offset from -12:59 to +13:00, SYSTEM, or a name such as Europe/Helsinki')
  }
  return {...text, read}
}
