import {setTimeout as sleep} from 'node:timers/promises'
import {clientLeft, HttpError} from '../../base/errors/http-error.js'
import {counter} from '../../base/observe/metrics.js'
import {untilAccepted} from '../../pipeline/effects.js'
import type {Feature} from '../../pipeline/feature.js'
import {bodyLimit} from '../../pipeline/gate-body.js'
import {type Context, defineModifier} from '../../pipeline/handler.js'
import type {Gate} from '../../pipeline/manifest.js'
import type {Exchange, OpenTransaction} from '../../pipeline/request/exchange.js'
import {errorReply} from '../../pipeline/request/reply.js'
import type {Outcome, Step} from '../../pipeline/step.js'

/** The largest body that any of the gates takes, where each of them has a limit. */
function widestLimit(gates: Gate[], {options}: Context): number | undefined {
  const limits = gates.map(gate => bodyLimit(gate, options['http-max-body-size']))
  return limits.every(limit => limit !== undefined) ? Math.max(...limits) : undefined
}

const maxTries = 5
const firstPauseMs = 10

const reruns = counter('transaction_retries_total', 'Transactions run again after a deadlock or a wait for a lock')

/** After a conflict it starts again, if nothing of the try has stayed and no step has had another effect. */
async function transact(inner: Step, exchange: Exchange, {services, options}: Context): Promise<Outcome> {
  const deadline = performance.now() + (options['db-transaction-timeout'] || Number.POSITIVE_INFINITY)
  const restore = exchange.checkpoint()
  for (let tries = 1; ; tries++) {
    const open = Object.assign(await services.database.begin(exchange), {afterCommit: [], hasOtherEffects: false})
    try {
      return await runOnce(inner, exchange, open)
    } catch (error) {
      const isUndone = error instanceof HttpError && error.extras.isRolledBack && !open.hasOtherEffects
      if (!isUndone || tries === maxTries || performance.now() > deadline) throw error
    }
    reruns.inc()
    restore()
    await sleep(Math.random() * firstPauseMs * 2 ** tries)
  }
}

async function runOnce(inner: Step, exchange: Exchange, open: OpenTransaction): Promise<Outcome> {
  exchange.transaction = open
  let reply: Outcome
  try {
    reply = await inner(exchange)
    if (exchange.aborted || (reply && reply.status >= 400)) return reply ?? errorReply(clientLeft())
    exchange.transport.stopReading()
    await open.commit()
  } finally {
    exchange.transaction = undefined
    await open.rollback()
  }
  for (const effect of open.afterCommit) await effect()
  return reply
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
