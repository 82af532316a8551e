import {type Builder, defineKeys, type Review, readKey, type Spec} from '../config/schema.js'
import {parseSize} from '../config/units.js'
import {HttpError} from '../values/http-error.js'
import {type Binary, type Dict, isDict} from '../values/value.js'
import {mediaType} from './content.js'

export const bodyRuleKeys = defineKeys((T: Builder) => ({
  required: T.Boolean(),
  'max-size': T.Size('Larger gets 413'),
  type: T.OneOrMany(T.String(), 'Media types, or globs such as image/*; any other gets 415'),
  help: T.String(),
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
  return new HttpError(413, `${what} is larger than ${limit} bytes`)
}

function fitsGlob(glob: string, type: string): boolean {
  const [before = '', after] = glob === '*/*' ? ['', ''] : glob.split('*')
  return after === undefined ? glob === type : type.startsWith(before) && type.slice(before.length).endsWith(after)
}

/** `what` starts the message, as in "The body". */
export function checkBodyRule(rule: BodyRule, data: Binary | undefined, what: string): void {
  if (!data) {
    if (rule.required) throw new HttpError(400, `${what} is required`)
  } else if (rule.maxSize !== undefined && data.bytes.length > rule.maxSize) throw tooLarge(what, rule.maxSize)
  else if (rule.types.length && !rule.types.some(glob => fitsGlob(glob, mediaType(data.type))))
    throw new HttpError(415, `${what} must be of type ${rule.types.join(' or ')}`)
}
