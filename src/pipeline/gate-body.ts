import {HttpError, statusOf} from '../base/errors/http-error.js'
import {formType, mayHoldArguments, mediaType, multipartType} from './args/content.js'
import {holdsDecimal} from './args/definitions.js'
import type {Context} from './handler.js'
import type {Gate} from './manifest.js'
import {type BodyNeeds, openBody, parseBody} from './parse-body.js'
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

export type BodyReader = (exchange: Exchange) => Promise<void>

/** `usesBytes`: the step itself refers to the body or its files. */
export function compileBodyReader(gate: Gate, usesBytes: boolean, context: Context): BodyReader {
  const limit = bodyLimit(gate, context.options['http-max-body-size'])
  const definitions = [...gate.args.values()]
  const sources = [...gate.args].map(([name, {source}]) => source ?? name)
  const needs: BodyNeeds = {
    names: [...sources, ...gate.args.keys()],
    isWhole: definitions.some(({from}) => from),
    keepsScale: definitions.some(holdsDecimal),
  }
  const onlyLimits = !usesBytes && !hasBodyRules(gate) && !gate.args.size
  const takesRawBody = usesBytes || gate.body !== undefined

  return async exchange => {
    const bytes = await exchange.incoming?.read(limit)
    if (!bytes?.length || onlyLimits) return
    const type = mediaType(exchange.header('content-type'))
    const isParsed = mayHoldArguments(type)
    if (!exchange.body && (isParsed || takesRawBody)) {
      const opening = openBody(exchange, bytes)
      if (opening) await opening
    }
    // A raw body need not be well-formed, unless an argument has nowhere else to come from.
    const needsFields = !takesRawBody || needs.isWhole || sources.some(source => exchange.input(source) === undefined)
    try {
      const parsing = isParsed && (needsFields || type === multipartType) && parseBody(exchange, type, needs)
      if (parsing) await parsing
    } catch (error) {
      // This is the type that curl gives to any bytes.
      if (!takesRawBody || type !== formType || statusOf(error) !== 400) throw error
    }
    if (needs.isWhole && exchange.content.json === undefined)
      throw exchange.content.fault ?? new HttpError('unsupported-type', 'The body must be JSON')
  }
}
