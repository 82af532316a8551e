import {HttpError} from '../base/errors/http-error.js'
import {compileAccess} from './args/access.js'
import {checkBodyRule} from './args/body-rules.js'
import {compileAccessRules, compileArguments} from './args/validate.js'
import {type BodyReader, hasBodyRules} from './gate-body.js'
import type {RouteScope} from './handler.js'
import type {Gate} from './manifest.js'
import type {Exchange} from './request/exchange.js'
import type {Eventually, Outcome, Step} from './step.js'

/** Checks a request against a gate, and then runs the step behind it. */
export type Guard = (exchange: Exchange, step: Step) => Eventually<Outcome>

export interface Guarded {
  guard: Guard
  step: Step
}

export const noGuard: Guard = (exchange, step) => step(exchange)

/** Access, then body rules, then arguments. */
export function compileGuard(
  gate: Gate,
  readBody: BodyReader | undefined,
  earlyRefusals: RouteScope['earlyRefusals'],
): Guard {
  const mayPass = compileAccess(gate.access)
  const readArgs = gate.args.size ? compileArguments(gate.args) : undefined
  const argumentRules = compileAccessRules(gate.args)
  const checksBody = hasBodyRules(gate)

  function checkBodyRules(exchange: Exchange): void {
    if (gate.body) checkBodyRule(gate.body, exchange.body, 'The body')
    for (const [name, rule] of gate.files) {
      const {files} = exchange.content
      checkBodyRule(rule, Object.hasOwn(files, name) ? files[name] : undefined, `The file "${name}"`)
    }
  }

  const afterBody: Guard = (exchange, step) => {
    if (checksBody) checkBodyRules(exchange)
    const checking = exchange.bodyCheck?.runAtGate()
    return checking ? checking.then(() => withArguments(exchange, step)) : withArguments(exchange, step)
  }

  const withArguments: Guard = (exchange, step) => {
    if (argumentRules && exchange.transport.canUpgrade)
      exchange.argumentRules = [...(exchange.argumentRules ?? []), argumentRules]
    if (!readArgs) return step(exchange)
    exchange.args = {...exchange.args}
    const reading = readArgs(exchange, exchange.args)
    return reading ? reading.then(() => step(exchange)) : step(exchange)
  }

  return (exchange, step) => {
    if (mayPass && !mayPass(exchange.identity))
      throw exchange.identity.authenticated
        ? new HttpError('not-authorized', 'Not authorized')
        : new HttpError('not-logged-in', 'Not logged in')
    for (const refuse of earlyRefusals) {
      const refusal = refuse(exchange)
      if (refusal) return refusal
    }
    if (readBody && exchange.incoming) return readBody(exchange).then(() => afterBody(exchange, step))
    if (checksBody) checkBodyRules(exchange)
    return withArguments(exchange, step)
  }
}
