import {HttpError} from '../../base/errors/http-error.js'
import {type Binary, type Dict, isDict} from '../../base/values/value.js'
import {type Builder, defineKeys, type Review, readKey, type Spec} from '../../config/schema.js'
import {parseSize} from '../../config/units.js'
import {mediaType} from './content.js'

export const bodyRuleKeys = defineKeys((T: Builder) => ({
  required: T.Boolean({description: 'Without it, the request gets 400'}),
  'max-size': T.Size('Larger gets 413'),
  type: T.OneOrMany(T.String(), 'Media types, or globs such as image/*; any other gets 415'),
  help: T.String({description: 'Its description in the OpenAPI document'}),
}))

/** The rule for a raw body, or for one uploaded file. Plain data. */
export interface BodyRule {
  required: boolean
  maxSize: number | undefined
  types: string[]
  help: string | undefined
}

export function readBodyRule(container: object, key: string, review: Review): BodyRule {
  const raw: unknown = Reflect.get(container, key) ?? {}
  if (!isDict(raw)) review.report('error', container, key, `"${key}" must be a map, such as {max-size: 1MB}`)
  const spec: Spec<typeof bodyRuleKeys> & Dict = isDict(raw) && review.conforms(raw, [bodyRuleKeys]) ? raw : {}
  return {
    required: spec.required ?? false,
    maxSize: readKey(review, spec, 'max-size', parseSize),
    types: [spec.type ?? []].flat().map(mediaType),
    help: spec.help,
  }
}

export function tooLarge(what: string, limit: number): HttpError {
  return new HttpError('too-large', `${what} is larger than ${limit} bytes`)
}

function fitsGlob(glob: string, type: string): boolean {
  const [first = '', ...pieces] = glob.split('*')
  const last = pieces.pop()
  if (last === undefined) return glob === type
  let at = type.startsWith(first) ? first.length : -1
  for (const piece of pieces) {
    const found = at < 0 ? -1 : type.indexOf(piece, at)
    at = found < 0 ? -1 : found + piece.length
  }
  return at >= 0 && type.slice(at).endsWith(last)
}

/** Of `image/png, text/html`, a glob would see the first and a browser the last. */
function fitsAny(globs: string[], contentType: string): boolean {
  const isSingle = /^[^",]*(?:"[^"\\]*"[^",]*)*$/.test(contentType)
  return isSingle && globs.some(glob => fitsGlob(glob, mediaType(contentType)))
}

/** `what` starts the message, as in "The body". */
export function checkBodyRule(rule: BodyRule, data: Binary | undefined, what: string): void {
  if (!data) {
    if (rule.required) throw new HttpError('missing-body', `${what} is required`)
  } else if (rule.maxSize !== undefined && data.bytes.length > rule.maxSize) throw tooLarge(what, rule.maxSize)
  else if (rule.types.length && !fitsAny(rule.types, data.type))
    throw new HttpError('unsupported-type', `${what} must be of type ${rule.types.join(' or ')}`)
}
