import {isUtf8} from 'node:buffer'
import {HttpError} from '../../base/errors/http-error.js'
import {type JsonLimits, readJson} from '../../base/values/large-json.js'
import {type Owner, runInSlices, type Work} from '../../base/values/slices.js'
import {type Binary, type Dict, isDict, type Value} from '../../base/values/value.js'
import {type Field, readForm} from './urlencoded.js'

/** What a request body holds. */
export interface Content {
  fields: Dict
  files: Record<string, Binary>
  /** Every field of a form, in order. */
  form?: Field[]
  /** A JSON body, of whatever kind. */
  json?: Value
  /** Why a body that began like JSON, under another type, was not taken as that. */
  fault?: HttpError
  /** What it was parsed for. */
  parsedFor?: Parsing
}

export interface Parsing {
  /** Set where the members of a large JSON body that have other names were dropped. */
  only: ReadonlySet<string> | undefined
  /** The first few of those names. */
  dropped: Iterable<string>
  keepsScale: boolean
}

export const noContent: Content = Object.freeze({fields: Object.freeze({}), files: Object.freeze({})})

export const formType = 'application/x-www-form-urlencoded'
export const multipartType = 'multipart/form-data'

const isJsonType = (type: string): boolean => type === 'application/json' || type.endsWith('+json')

/** What `curl -d` and `fetch` give to any text. */
const isVagueType = (type: string): boolean => type === formType || type === 'text/plain' || type === ''

export const mayHoldArguments = (type: string): boolean =>
  isJsonType(type) || isVagueType(type) || type === multipartType

/** `Text/Plain; charset=x` gives `text/plain`. */
export function mediaType(contentType: string): string {
  const end = contentType.indexOf(';')
  return (end < 0 ? contentType : contentType.slice(0, end)).trim().toLowerCase()
}

/** Without a byte order mark. */
function utf8Of({bytes}: Binary): Buffer {
  if (!isUtf8(bytes)) throw new HttpError('malformed-request', 'The body is not valid UTF-8')
  const start = bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf ? 3 : 0
  return Buffer.from(bytes.buffer, bytes.byteOffset + start, bytes.length - start)
}

function* jsonContent(body: Binary, limits: JsonLimits): Work<Content> {
  const bytes = utf8Of(body)
  try {
    const value = yield* readJson(bytes, limits)
    return {fields: isDict(value) ? value : {}, files: {}, json: value}
  } catch (error) {
    throw error instanceof SyntaxError ? new HttpError('malformed-request', error.message) : error
  }
}

function* formContent(body: Binary): Work<Content> {
  const form: Field[] = []
  return {fields: Object.fromEntries(yield* readForm(utf8Of(body), form)), files: {}, form}
}

const spaceOrMark = new Set(Buffer.from(' \t\r\n\ufeff'))
const jsonOpenings = new Set(Buffer.from('{['))
const longestIndent = 1024

function opensLikeJson({bytes}: Binary): boolean {
  let at = 0
  while (at < longestIndent && spaceOrMark.has(bytes[at] ?? 0)) at++
  return jsonOpenings.has(bytes[at] ?? 0)
}

/** JSON if it is that, and else what its type says. */
function* vagueContent(body: Binary, type: string, limits: JsonLimits): Work<Content> {
  let fault: HttpError | undefined
  try {
    if (opensLikeJson(body)) return yield* jsonContent(body, limits)
  } catch (error) {
    if (!(error instanceof HttpError) || error.reason !== 'malformed-request') throw error
    fault = error
  }
  const content = type === formType ? yield* formContent(body) : noContent
  return fault ? {...content, fault} : content
}

/** A body that is not JSON, a form or multipart holds no arguments. `type` is '' where the request names none. */
export function parseContent(
  body: Binary,
  owner: Owner = {},
  limits: JsonLimits = {},
  type = mediaType(body.type),
): Content | Promise<Content> {
  if (isJsonType(type)) return runInSlices(jsonContent(body, limits), owner)
  if (type === multipartType)
    return import('./multipart.js')
      .then(({readMultipart}) => runInSlices(readMultipart(body), owner))
      .then(({form, files}) => ({fields: Object.fromEntries(form), files, form}))
  return isVagueType(type) ? runInSlices(vagueContent(body, type, limits), owner) : noContent
}
