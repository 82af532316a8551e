import {toJson} from '../../base/values/json.js'
import {type Dict, isDict, member} from '../../base/values/value.js'
import {compilePattern} from '../../config/refs/pattern.js'

export type Matcher = (message: unknown) => boolean

/** Patterns are RE2, so that no message can make one backtrack. */
function linearPattern(source: string): {test(text: string): boolean; toString(): string} {
  try {
    const pattern = compilePattern(source)
    return {test: text => pattern.test(text), toString: () => source}
  } catch (error) {
    throw new Error(`${source} ${(error as Error).message}`)
  }
}

/** Ajv's own `uniqueItems` compares every pair. */
function areUnique(items: unknown[]): boolean {
  const sortKeys = (_: string, value: unknown): unknown =>
    isDict(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value
  return new Set(items.map(item => JSON.stringify(item, sortKeys))).size === items.length
}

/** Rejects if the schema cannot be used. Only with `reviews` is it checked against the meta-schema, which is slow. */
export async function compileMatch(
  schema: Dict | boolean,
  reviews: boolean,
  warn: (text: string) => void,
): Promise<Matcher> {
  const isOldDraft = /draft-0\d/.test(String(member(schema, '$schema')))
  const Validator = isOldDraft ? (await import('ajv')).Ajv : (await import('ajv/dist/2020.js')).Ajv2020
  const ajv = new Validator({
    meta: reviews,
    validateSchema: reviews,
    validateFormats: false,
    ownProperties: true,
    strict: false,
    strictSchema: 'log',
    logger: {log() {}, error() {}, warn: text => warn(String(text).replace('strict mode: ', ''))},
    code: {regExp: Object.assign((source: string) => linearPattern(source), {code: 'linearPattern'})},
  })
  ajv.removeKeyword('uniqueItems').addKeyword({
    keyword: 'uniqueItems',
    type: 'array',
    validate: (wanted: boolean, items: unknown[]) => !wanted || areUnique(items),
  })
  const plain = JSON.parse(toJson(schema))
  const validate = ajv.compile(isDict(plain) ? {...plain, $schema: undefined, $async: false} : plain)
  return message => validate(message) === true
}
