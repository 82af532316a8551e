import {HttpError} from '../../base/errors/http-error.js'
import type {Work} from '../../base/values/slices.js'

export const maxFields = 1000
const pieceBytes = 32 << 10

/** A name and its value, from a query string or a form. */
export type Field = [name: string, value: string]

const tooManyFields = (where: string): HttpError =>
  new HttpError('malformed-request', `The ${where} has more than ${maxFields} fields`)

/** Strict, where URLSearchParams would turn a bad escape into other text. */
export function percentDecode(text: string, where: string): string {
  try {
    return text.includes('%') ? decodeURIComponent(text) : text
  } catch {
    throw new HttpError('malformed-request', `Malformed percent escape in the ${where}`)
  }
}

/** A query string or a form. Of a repeated name, the last counts; `all` is given every field. */
export function parseUrlencoded(text: string, where: string, all?: Field[]): Map<string, string> {
  const fields = new Map<string, string>()
  const pairs = text.split('&', maxFields + 1)
  if (pairs.length > maxFields) throw tooManyFields(where)
  for (const raw of pairs) {
    if (!raw) continue
    const pair = raw.includes('+') ? raw.replaceAll('+', ' ') : raw
    const equals = pair.indexOf('=')
    const name = percentDecode(equals < 0 ? pair : pair.slice(0, equals), where)
    const value = equals < 0 ? '' : percentDecode(pair.slice(equals + 1), where)
    fields.set(name, value)
    all?.push([name, value])
  }
  return fields
}

/** As `parseUrlencoded`, for valid UTF-8 of any size. */
export function* readForm(bytes: Buffer, all: Field[] = []): Work<Map<string, string>> {
  if (bytes.length <= pieceBytes) return parseUrlencoded(bytes.toString(), 'form', all)
  for (let start = 0, count = 1; start <= bytes.length; count++) {
    if (count > maxFields) throw tooManyFields('form')
    const pair = upTo('&', bytes.subarray(start))
    const name = upTo('=', pair)
    if (pair.length) all.push([yield* decode(name), yield* decode(pair.subarray(name.length + 1))])
    start += pair.length + 1
  }
  return new Map(all)
}

/** Those called `name` or `name[]`. Undefined if there are none. */
export function fieldsNamed(all: Field[] | undefined, name: string): Field[] | undefined {
  const bracketed = `${name}[]`
  const found = all?.filter(([other]) => other === name || other === bracketed)
  return found?.length ? found : undefined
}

function upTo(separator: string, bytes: Buffer): Buffer {
  const end = bytes.indexOf(separator)
  return end < 0 ? bytes : bytes.subarray(0, end)
}

function* decode(bytes: Buffer): Work<string> {
  let text = ''
  for (let at = 0; at < bytes.length; yield) {
    // No character is longer than four escapes. If none starts within that, the text is malformed wherever it is cut.
    let end = at + pieceBytes
    while (end < at + pieceBytes + 12 && !startsCharacter(bytes, end)) end++
    text += percentDecode(bytes.toString('utf8', at, end).replaceAll('+', ' '), 'form')
    at = end
  }
  return text
}

/** Not inside an escape, nor at a later byte of a UTF-8 sequence, escaped or not. */
function startsCharacter(bytes: Buffer, at: number): boolean {
  return !/^(%|.%|..([\x80-\xbf]|%[89ab]))/is.test(bytes.toString('latin1', at - 2, at + 2))
}
