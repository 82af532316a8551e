import type {Value} from '../base/values/value.js'
import type {Exchange} from './request/exchange.js'
import type {Reply} from './request/reply.js'

/** Work that needs no I/O finishes without a promise. */
export type Eventually<T> = T | Promise<T>

/** Undefined falls through. A failure is thrown, as an HttpError. */
export type Outcome = Reply | undefined

export type Step = (exchange: Exchange) => Eventually<Outcome>

export const fallThrough: Step = () => undefined

export function andThen<A, B>(first: Eventually<A>, next: (value: A) => Eventually<B>): Eventually<B> {
  return first instanceof Promise ? first.then(next) : next(first)
}

/** Runs the steps until one replies. */
export function inSequence(steps: Step[]): Step {
  if (steps.length <= 1) return steps[0] ?? fallThrough

  function runFrom(start: number, exchange: Exchange): Eventually<Outcome> {
    for (let index = start; index < steps.length; index++) {
      const outcome = steps[index]?.(exchange)
      if (outcome instanceof Promise) return outcome.then(reply => reply ?? runFrom(index + 1, exchange))
      if (outcome) return outcome
    }
    return undefined
  }
  return exchange => runFrom(0, exchange)
}

/** Runs `effect` when `step` has replied below 400 or fallen through: inside a transaction, once that is committed. */
export function afterSuccess(step: Step, effect: (exchange: Exchange) => () => unknown): Step {
  return exchange =>
    andThen(step(exchange), reply => {
      if (reply && reply.status >= 400) return reply
      const run = effect(exchange)
      if (!exchange.transaction) return andThen(run(), () => reply)
      exchange.transaction.afterCommit.push(run)
      return reply
    })
}

/** Each entry of a list is a step. */
export function compileList(list: Value[], context: {step(container: object, key: string): Step}): Step {
  return inSequence(list.map((_, index) => context.step(list, String(index))))
}
