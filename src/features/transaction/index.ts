import {untilAccepted} from '../../pipeline/effects.js'
import type {Feature} from '../../pipeline/feature.js'
import {bodyLimit} from '../../pipeline/gate-body.js'
import {type Context, defineModifier} from '../../pipeline/handler.js'
import type {Gate} from '../../pipeline/manifest.js'
import {transact} from '../../pipeline/sql/transact.js'

/** The largest body that any of the gates takes, where each of them has a limit. */
function widestLimit(gates: Gate[], {options}: Context): number | undefined {
  const limits = gates.map(gate => bodyLimit(gate, options['http-max-body-size']))
  return limits.every(limit => limit !== undefined) ? Math.max(...limits) : undefined
}

const transaction = defineModifier({
  key: 'transaction',
  onPath: 'refused',
  keys: T => ({transaction: T.Boolean({description: 'Run all its SQL on one connection, committed before the reply'})}),
  wrap(spec, context, compileInner) {
    const {review, registry} = context
    const {steps, statements, gates} = context.route.info
    const [firstStep, firstStatement, firstGate] = [steps.length, statements.length, gates.length]
    const inner = compileInner()
    if (!spec.transaction) return inner
    const handlers = steps.slice(firstStep).map(step => step.handler)
    for (const handler of handlers.filter(name => registry.handlers.get(name)?.outlivesTransaction))
      review.report('error', spec, 'transaction', `a transaction cannot hold the handler "${handler}"`)
    // As an entry of a list it would look as if it covered the entries after it.
    if (handlers.every(name => registry.handlers.get(name)?.isDefault))
      review.report('error', spec, 'transaction', 'this transaction holds nothing; put what it covers under "steps"')
    for (const {definition, container, key} of statements.slice(firstStatement))
      if (definition.replica) review.report('warning', container, key, '"replica" has no effect in a transaction')

    const innerGates = gates.slice(firstGate)
    const limit = widestLimit(innerGates, context)
    return async exchange => {
      if (exchange.transaction) return inner(exchange)
      // A step may need the body, and a slow client must not hold a connection and its locks while that arrives.
      if (innerGates.length) await exchange.incoming?.read(limit)
      await untilAccepted(exchange)
      return transact(inner, exchange, context)
    }
  },
  describe: spec => ({replies: 'never', errors: [], opensTransaction: spec.transaction}),
})

export const feature: Feature = {modifiers: [transaction]}
