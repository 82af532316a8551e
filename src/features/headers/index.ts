import {toText} from '../../base/values/json.js'
import {compileText, compileValue} from '../../config/refs/resolve.js'
import type {Feature} from '../../pipeline/feature.js'
import {defineModifier} from '../../pipeline/handler.js'
import {filenameParameters, headerValue} from '../../pipeline/request/disposition.js'
import {isSettableHeader} from '../../pipeline/request/headers.js'
import {changeReply} from '../../pipeline/request/reply.js'
import {andThen} from '../../pipeline/step.js'

const headers = defineModifier({
  key: 'headers',
  onPath: 'ignored',
  keys: T => ({headers: T.Map('Response headers. One whose value is null is left out')}),
  wrap(spec, context, compileInner) {
    const written = spec.headers ?? {}
    const compiled = Object.entries(written).flatMap(([name, template]) => {
      if (isSettableHeader(name)) return {name, resolve: compileValue(template, context.references(written, name))}
      context.review.report('warning', written, name, `a config cannot set the header "${name}"`)
      return []
    })
    const inner = compileInner()
    return exchange => {
      for (const {name, resolve} of compiled) {
        const value = resolve(exchange)
        if (value !== null) exchange.setHeader(name, headerValue(name, toText(value)))
      }
      return inner(exchange)
    }
  },
  describe: () => ({replies: 'never', errors: []}),
})

const filename = defineModifier({
  key: 'filename',
  onPath: 'ignored',
  keys: T => ({filename: T.String({description: 'Makes the reply a download of this name'})}),
  wrap(spec, context, compileInner) {
    const inner = compileInner()
    const nameOf = compileText(spec.filename ?? '', context.references(spec, 'filename'))
    return exchange =>
      andThen(inner(exchange), reply => {
        if (!reply || reply.status >= 300) return reply
        return changeReply(reply, () => {
          exchange.setHeader('Content-Disposition', `attachment; ${filenameParameters(nameOf(exchange))}`)
          return reply
        })
      })
  },
  describe: () => ({replies: 'never', errors: []}),
})

export const feature: Feature = {modifiers: [headers, filename], templateKeys: ['headers']}
