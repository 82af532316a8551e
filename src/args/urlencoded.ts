import {HttpError} from '../values/http-error.js'

export const maxFields = 1000

/** Strict, where URLSearchParams would turn a bad escape into other text. */
export function percentDecode(text: string, where: string): string {
  try {
    return text.includes('%') ? decodeURIComponent(text) : text
  } catch {
    throw new HttpError(400, `Malformed percent escape in the ${where}`)
  }
}

/** A query string or a form. Of a repeated name, the last counts. */
export function parseUrlencoded(text: string, where: string): Map<string, string> {
  const fields = new Map<string, string>()
  const pairs = text.split('&', maxFields + 1)
  if (pairs.length > maxFields) throw new HttpError(400, `The ${where} has more than ${maxFields} fields`)
  for (const raw of pairs) {
    if (!raw) continue
    const pair = raw.includes('+') ? raw.replaceAll('+', ' ') : raw
    const equals = pair.indexOf('=')
    if (equals < 0) fields.set(percentDecode(pair, where), '')
    else fields.set(percentDecode(pair.slice(0, equals), where), percentDecode(pair.slice(equals + 1), where))
  }
  return fields
}
