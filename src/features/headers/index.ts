import {toText} from '../../base/values/json.js'
import {compileValue} from '../../config/refs/resolve.js'
import {defineModifier} from '../../pipeline/handler.js'

/** Whether a config or a program may set this header. The server alone says how a message is framed. */
export function isSettableHeader(name: string): boolean {
  return /^[\w!#$%&'*+.^`|~-]+$/.test(name) && !/^(content-length|transfer-encoding|connection|upgrade)$/i.test(name)
}

export const headers = defineModifier({
  key: 'headers',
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
})
