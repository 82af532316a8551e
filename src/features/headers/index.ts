import {toText} from '../../base/values/json.js'
import {compileValue} from '../../config/refs/resolve.js'
import type {Feature} from '../../pipeline/feature.js'
import {defineModifier} from '../../pipeline/handler.js'
import {isSettableHeader} from '../../pipeline/request/headers.js'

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
        if (value !== null) exchange.setHeader(name, toText(value))
      }
      return inner(exchange)
    }
  },
  describe: () => ({replies: 'never', errors: []}),
})

export const feature: Feature = {modifiers: [headers], templateKeys: ['headers']}
