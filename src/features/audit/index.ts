import {audit as writeAudit} from '../../base/observe/audit.js'
import {toText} from '../../base/values/json.js'
import {compileValue, type OnReference} from '../../config/refs/resolve.js'
import type {Feature} from '../../pipeline/feature.js'
import {defineModifier} from '../../pipeline/handler.js'
import {afterSuccess} from '../../pipeline/step.js'

const audit = defineModifier({
  key: 'audit',
  onPath: 'refused',
  keys: T => ({
    audit: T.Union([T.String(), T.Map()], {description: 'An event name, or a map of event and more fields'}),
  }),
  wrap(spec, context, compileInner) {
    const inner = compileInner()
    const {event, ...templates} = typeof spec.audit === 'object' ? spec.audit : {event: spec.audit ?? ''}
    if (typeof event !== 'string' || !/^[\w.-]+$/.test(event))
      context.review.report('error', spec, 'audit', '"audit" needs an event name of letters, digits, ".", "_" and "-"')
    const checkReference: OnReference = reference => {
      const name = [reference.root, ...reference.path].join('.')
      if (
        /^(args|session|previous|request|request\.headers|(session|previous)\.id)$|password|secret|cookie|authorization/i.test(
          name,
        )
      )
        context.review.report('error', spec, 'audit', `${reference.text} could put a secret in the log`)
      context.references(spec, 'audit')(reference)
    }
    const fields = Object.entries(templates).map(([name, value]) => ({
      name,
      resolve: compileValue(value, checkReference),
    }))

    const step = afterSuccess(inner, exchange => {
      const values = fields.map(({name, resolve}) => [name, resolve(exchange)] as const)
      const known = values.filter(([, value]) => value !== null).map(([name, value]) => [name, toText(value)])
      const entry = {by: exchange.identity.user, ...Object.fromEntries(known), request_id: exchange.id}
      return () => writeAudit(String(event), 'success', exchange.client.address, entry)
    })
    return exchange => {
      // Asked now, since a client that leaves takes its address with it.
      void exchange.client
      return step(exchange)
    }
  },
  describe: () => ({replies: 'never', errors: []}),
})

export const feature: Feature = {modifiers: [audit], templateKeys: ['audit']}
