import {ValueBudget} from '../base/values/large-json.js'
import {Binary} from '../base/values/value.js'
import {type Content, mediaType, noContent, parseContent} from './args/content.js'
import type {Context} from './handler.js'
import type {Gate} from './manifest.js'
import type {Exchange} from './request/exchange.js'

/** Room for a multipart body's plain fields and boundaries, beside its files. */
const multipartAllowance = 1 << 20

export const hasBodyRules = ({body, files}: Gate): boolean => body !== undefined || files.size > 0

/** Undefined where the gate sets none, and the largest limit of the request's routes holds. */
export function bodyLimit({body, files, maxBodySize}: Gate, option: number): number | undefined {
  if (body?.maxSize !== undefined) return body.maxSize
  const usual = Math.min(maxBodySize ?? option, option)
  if (!files.size) return maxBodySize === undefined ? undefined : usual
  const sizes = [...files.values()].map(file => file.maxSize)
  const stated = sizes.reduce<number>((sum, size) => sum + (size ?? 0), 0)
  return stated + (sizes.includes(undefined) ? usual : Math.min(usual, multipartAllowance))
}

/** Keeps files that an `exec` has already returned. */
function takeContent(exchange: Exchange, content: Content): void {
  const {files} = exchange.content
  exchange.content = files === noContent.files ? content : {...content, files: {...content.files, ...files}}
}

export type BodyReader = (exchange: Exchange) => Promise<void>

/** `usesBytes`: the step itself refers to the body or its files. */
export function compileBodyReader(gate: Gate, usesBytes: boolean, context: Context): BodyReader {
  const limit = bodyLimit(gate, context.options['http-max-body-size'])
  const sources = [...gate.args].map(([name, {source}]) => source ?? name)
  const names = [...sources, ...gate.args.keys()]
  const onlyLimits = !usesBytes && !hasBodyRules(gate) && !gate.args.size
  const takesRawBody = usesBytes || gate.body !== undefined

  return async exchange => {
    const bytes = await exchange.incoming?.read(limit)
    const {fields, only} = exchange.content
    const isParsed = fields !== noContent.fields && (!only || names.every(name => only.has(name)))
    if (!bytes?.length || onlyLimits || isParsed) return
    exchange.body ??= new Binary(bytes, exchange.header('content-type') || undefined)
    const type = mediaType(exchange.body.type)
    // A raw body need not be well-formed, unless an argument has nowhere else to come from.
    const needsFields = !takesRawBody || sources.some(source => exchange.input(source) === undefined)
    if (!needsFields && type !== 'multipart/form-data') return
    try {
      const members = new Set(only ? [...only, ...names] : names)
      const content = parseContent(exchange.body, exchange, {members, budget: new ValueBudget(exchange.maxJsonValues)})
      takeContent(exchange, content instanceof Promise ? await content : content)
    } catch (error) {
      // This is the type that curl gives to any bytes.
      if (!takesRawBody || type !== 'application/x-www-form-urlencoded') throw error
    }
  }
}
