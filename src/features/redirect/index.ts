import {compileUrl} from '../../config/refs/resolve.js'
import {defineHandler} from '../../pipeline/handler.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import type {Reply} from '../../pipeline/request/reply.js'

export function redirectTo(exchange: Exchange, location: string, status: number): Reply {
  exchange.setHeader('Location', location.toWellFormed().replace(/[^!-~]+/g, encodeURIComponent))
  return {status}
}

export const redirect = defineHandler({
  required: ['location'],
  keys: T => ({location: T.String({description: 'A URL, in which each reference is one component'}), code: T.Status()}),
  compile(spec, context) {
    const location = compileUrl(spec.location ?? '', context.references(spec, 'location'))
    return exchange => redirectTo(exchange, location(exchange), spec.code ?? 307)
  },
})
