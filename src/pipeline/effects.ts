/**
 * uWS answers bytes that it cannot parse with a refusal of its own, also when they follow a request that is running:
 * a trailer, say. The client would take that refusal for the answer, and believe that nothing was changed. So a
 * step that can change something starts only when uWS has accepted all that came with the request, and nothing
 * more is read from the connection while it runs.
 */

import {setImmediate as nextTurn} from 'node:timers/promises'
import {clientLeft} from '../base/errors/http-error.js'
import type {Exchange} from './request/exchange.js'
import type {Outcome, Step} from './step.js'

/** A program, a function or a call is ended when its client leaves, which only reading can show. */
const callHoldMs = 2000

/** Resolves when the whole request has arrived, and uWS has parsed the rest of its last packet. */
export async function untilAccepted(exchange: Exchange): Promise<void> {
  if (!exchange.isAccepted) {
    if (exchange.incoming) await exchange.incoming.read(undefined)
    if (exchange.bodyCheck) await exchange.bodyCheck.run()
    await nextTurn()
    exchange.isAccepted = true
  }
  if (exchange.aborted) throw clientLeft()
}

async function runHeld(step: Step, exchange: Exchange, holdMs?: number): Promise<Outcome> {
  await untilAccepted(exchange)
  exchange.transport.stopReading(holdMs)
  return step(exchange)
}

/** For a step that changes something, and runs to its end. */
export function asChange(step: Step): Step {
  return exchange => runHeld(step, exchange)
}

/** For a change that must be made even if its client does not wait. */
export function asUnconditionalChange(step: Step): Step {
  return async exchange => {
    await untilAccepted(exchange).catch(() => {})
    exchange.transport.stopReading()
    return step(exchange)
  }
}

/** For a change that follows from earlier ones. It is made if its client has left, but not if the request is refused. */
export function asSequel(step: Step): Step {
  return async exchange => {
    await untilAccepted(exchange).catch(error => {
      if (!exchange.isAccepted) throw error
    })
    exchange.transport.stopReading()
    return step(exchange)
  }
}

/** For a step that calls out of the gateway. */
export function asCall(step: Step): Step {
  return exchange => {
    noteOtherEffect(exchange)
    return runHeld(step, exchange, callHoldMs)
  }
}

/** The request's transaction, if it has one, can no longer be run again. */
export function noteOtherEffect({transaction}: Exchange): void {
  if (transaction) transaction.hasOtherEffects = true
}

/** A SELECT or a CALL under a plain GET or HEAD counts as a read, which any client may repeat. */
export function asSql(step: Step, sql: string): Step {
  const mayBeRead = /^[\s(]*(select|call|with|show)\b/i.test(sql)
  return exchange => {
    const {method} = exchange
    const isRead = mayBeRead && !exchange.incoming && (method === 'GET' || method === 'HEAD')
    // A transaction is rolled back with its connection, so until its commit a refusal is true.
    return isRead || exchange.transaction ? step(exchange) : runHeld(step, exchange)
  }
}
