import {defineModifier} from './handler.js'
import type {Outcome} from './step.js'

/** These change a session at once, which no rollback could take back, or outlive the request. */
const unfitHandlers = ['login', 'logout', 'websocket']

export const transaction = defineModifier({
  key: 'transaction',
  keys: T => ({transaction: T.Boolean({description: 'Run all its SQL on one connection, committed before the reply'})}),
  wrap(spec, context, compileInner) {
    const {steps, statements} = context.route.info
    const [firstStep, firstStatement] = [steps.length, statements.length]
    const inner = compileInner()
    if (!spec.transaction) return inner
    for (const {handler} of steps.slice(firstStep).filter(step => unfitHandlers.includes(step.handler)))
      context.review.report('error', spec, 'transaction', `a transaction cannot hold the handler "${handler}"`)
    for (const {definition, container, key} of statements.slice(firstStatement))
      if (definition.replica)
        context.review.report('warning', container, key, '"replica" has no effect in a transaction')

    return async (exchange): Promise<Outcome> => {
      if (exchange.transaction) return inner(exchange)
      const open = Object.assign(await context.services.database.begin(exchange), {
        afterCommit: [] as (() => unknown)[],
      })
      exchange.transaction = open
      try {
        const reply = await inner(exchange)
        if (exchange.aborted || (reply && reply.status >= 400)) return reply ?? {status: 499}
        await open.commit()
        for (const effect of open.afterCommit) await effect()
        return reply
      } finally {
        exchange.transaction = undefined
        await open.rollback()
      }
    }
  },
})
