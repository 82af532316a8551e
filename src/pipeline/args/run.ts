import {HttpError} from '../../base/errors/http-error.js'
import {readJson, ValueBudget} from '../../base/values/large-json.js'
import type {Work} from '../../base/values/slices.js'
import type {Value} from '../../base/values/value.js'
import type {Inputs} from './inputs.js'

export type Fault = [name: string, rule: string]

/** What one validation has found so far. */
export interface Run {
  inputs: Inputs
  budget: ValueBudget | undefined
  faults: Fault[]
}

const maxReportedFaults = 50

export function fault(run: Run, name: string, rule: string): undefined {
  if (run.faults.length < maxReportedFaults) run.faults.push([name, rule])
  return undefined
}

export function invalidArguments(faults: Fault[]): HttpError {
  const list = faults.map(([name, rule]) => `"${name}" ${rule}`).join('; ')
  const message = `Invalid argument${faults.length > 1 ? 's' : ''}: ${list}`
  return new HttpError('invalid-argument', message, {arguments: Object.fromEntries(faults)})
}

/** In a query string or a form, a map or a list is written as JSON text. Null if it is not JSON. */
export function* parseText(text: string, run: Run, keepsScale = false): Work<Value> {
  run.budget ??= new ValueBudget(run.inputs.maxJsonValues ?? Number.POSITIVE_INFINITY)
  try {
    return yield* readJson(text, {budget: run.budget, keepsScale})
  } catch (error) {
    if (error instanceof SyntaxError) return null
    throw error
  }
}
