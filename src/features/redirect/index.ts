import {compileUrl} from '../../config/refs/resolve.js'
import type {Feature} from '../../pipeline/feature.js'
import {defineHandler} from '../../pipeline/handler.js'
import {redirectTo} from '../../pipeline/request/redirect.js'
import {codeKeys, compileCode, fixedCode} from '../../pipeline/status-code.js'

const redirect = defineHandler({
  required: ['location'],
  relatedKeys: ['location'],
  keys: T => ({location: T.String({description: 'A URL, in which each reference is one component'}), ...codeKeys(T)}),
  compile(spec, context) {
    const location = compileUrl(spec.location ?? '', context.references(spec, 'location'))
    const codeOf = compileCode(spec, 307, context)
    return exchange => redirectTo(exchange, location(exchange), codeOf(exchange))
  },
  describe: spec => ({
    replies: 'always',
    repliesWith: () => [{status: fixedCode(spec, 307)}],
    errors: [],
    holds: 'nothing',
  }),
})

export const feature: Feature = {handlers: {redirect}}
