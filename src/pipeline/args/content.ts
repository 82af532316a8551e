import {isUtf8} from 'node:buffer'
import {HttpError} from '../../base/errors/http-error.js'
import {type JsonLimits, pieceBytes, readJson} from '../../base/values/large-json.js'
import {type Owner, runInSlices, type Work} from '../../base/values/slices.js'
import {type Binary, type Dict, isDict} from '../../base/values/value.js'
import {readForm} from './urlencoded.js'

/** What a request body holds. */
export interface Content {
  fields: Dict
  files: Record<string, Binary>
  /** Set where fields of other names were dropped. */
  only?: ReadonlySet<string> | undefined
}

export const noContent: Content = Object.freeze({fields: Object.freeze({}), files: Object.freeze({})})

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
    return {fields: isDict(value) ? value : {}, files: {}, only: bytes.length > pieceBytes ? limits.members : undefined}
  } catch (error) {
    throw error instanceof SyntaxError ? new HttpError('malformed-request', error.message) : error
  }
}

function* formContent(body: Binary): Work<Content> {
  return {fields: Object.fromEntries(yield* readForm(utf8Of(body))), files: {}}
}

/** A body of a type other than JSON, a form or multipart holds no arguments. */
export function parseContent(body: Binary, owner: Owner = {}, limits: JsonLimits = {}): Content | Promise<Content> {
  const type = mediaType(body.type)
  if (type === 'application/json' || type.endsWith('+json')) return runInSlices(jsonContent(body, limits), owner)
  if (type === 'multipart/form-data')
    return import('./multipart.js').then(({readMultipart}) => runInSlices(readMultipart(body), owner))
  return type === 'application/x-www-form-urlencoded' ? runInSlices(formContent(body), owner) : noContent
}
