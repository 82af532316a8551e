import {HttpError, messageOf} from '../values/http-error.js'
import {parseJson} from '../values/json.js'
import {type Binary, type Dict, isDict} from '../values/value.js'
import {parseUrlencoded} from './urlencoded.js'

/** What a request body holds. */
export interface Content {
  fields: Dict
  files: Record<string, Binary>
}

export const noContent: Content = Object.freeze({fields: Object.freeze({}), files: Object.freeze({})})

const utf8 = new TextDecoder('utf-8', {fatal: true})

/** `Text/Plain; charset=x` gives `text/plain`. */
export function mediaType(contentType: string): string {
  const end = contentType.indexOf(';')
  return (end < 0 ? contentType : contentType.slice(0, end)).trim().toLowerCase()
}

function textOf({bytes}: Binary): string {
  try {
    return utf8.decode(bytes)
  } catch {
    throw new HttpError(400, 'The body is not valid UTF-8')
  }
}

function jsonFields(body: Binary): Dict {
  try {
    const value = parseJson(textOf(body))
    return isDict(value) ? value : {}
  } catch (error) {
    throw new HttpError(400, messageOf(error))
  }
}

/** A body of a type other than JSON, a form or multipart holds no arguments. */
export function parseContent(body: Binary): Content | Promise<Content> {
  const type = mediaType(body.type)
  if (type === 'application/json' || type.endsWith('+json')) return {fields: jsonFields(body), files: {}}
  if (type === 'multipart/form-data') return import('./multipart.js').then(({parseMultipart}) => parseMultipart(body))
  if (type !== 'application/x-www-form-urlencoded') return noContent
  return {fields: Object.fromEntries(parseUrlencoded(textOf(body), 'form')), files: {}}
}
