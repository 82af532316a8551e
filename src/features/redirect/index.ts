import {compileUrl} from '../../config/refs/resolve.js'
import type {Feature} from '../../pipeline/feature.js'
import {defineHandler} from '../../pipeline/handler.js'
import {redirectTo} from '../../pipeline/request/redirect.js'

const redirect = defineHandler({
  required: ['location'],
  relatedKeys: ['location'],
  keys: T => ({location: T.String({description: 'A URL, in which each reference is one component'}), code: T.Status()}),
  compile(spec, context) {
    const location = compileUrl(spec.location ?? '', context.references(spec, 'location'))
    return exchange => redirectTo(exchange, location(exchange), spec.code ?? 307)
  },
  describe: ({code = 307}) => ({replies: 'always', repliesWith: () => [{status: code}], errors: [], holds: 'nothing'}),
})

export const feature: Feature = {handlers: {redirect}}
