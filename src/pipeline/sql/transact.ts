import {setTimeout as sleep} from 'node:timers/promises'
import {clientLeft, HttpError} from '../../base/errors/http-error.js'
import {counter} from '../../base/observe/metrics.js'
import type {Context} from '../handler.js'
import type {Exchange, OpenTransaction} from '../request/exchange.js'
import {errorReply} from '../request/reply.js'
import type {Outcome, Step} from '../step.js'

const maxTries = 5
const firstPauseMs = 10

const reruns = counter('transaction_retries_total', 'Transactions run again after a deadlock or a wait for a lock')

/** After a conflict it starts again, if nothing of the try has stayed and no step has had another effect. */
export async function transact(
  inner: Step,
  exchange: Exchange,
  {services, options}: Pick<Context, 'services' | 'options'>,
): Promise<Outcome> {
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
