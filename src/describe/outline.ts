/** What a route's step can do, read from its tree without running it. */

import {type Dict, isDict, type Value} from '../base/values/value.js'
import {type Config, findShared} from '../config/model.js'
import {trustingReview} from '../config/schema.js'
import {hasGate, openGate, readGate} from '../pipeline/gate.js'
import type {Gate, RouteInfo} from '../pipeline/manifest.js'
import {checkStep} from '../routing/compile-step.js'
import type {StatementDefinition} from '../sql/api.js'

export type Likelihood = 'never' | 'maybe' | 'always'

export interface OutlinedStep {
  handler: string
  /** With the keys of the query or timeseries that it names. */
  spec: Dict
  sql: StatementDefinition | undefined
  /** Whether the handler itself ends the request with a reply. Any may fail. */
  replies: Likelihood
  inTransaction: boolean
}

export interface OutlinedGate extends Gate {
  /** False in a branch, or after a step that may have replied. */
  certain: boolean
}

export interface Outline {
  steps: OutlinedStep[]
  gates: OutlinedGate[]
  replies: Likelihood
}

const replyingHandlers = ['query', 'reply', 'status', 'redirect', 'login', 'logout', 'spec', 'proxy', 'timeseries']
const sometimesReplyingHandlers = ['file', 'resource', 'websocket', 'bind']

function likelihoodOf(handler: string, spec: Dict): Likelihood {
  if (spec.into !== undefined || spec.return === 'pass') return 'never'
  if (replyingHandlers.includes(handler)) return 'always'
  return sometimesReplyingHandlers.includes(handler) ? 'maybe' : 'never'
}

const inTurn = (first: Likelihood, second: Likelihood): Likelihood =>
  first === 'always' || second === 'never' ? first : second

export function outlineRoute(route: RouteInfo, config: Config): Outline {
  const steps: OutlinedStep[] = []
  const gates: OutlinedGate[] = [{...(route.gates[0] ?? openGate), certain: true}]
  const top = route.source?.container[route.source.key]
  let openTransactions = 0

  function addGate(spec: Dict, api: string, certain: boolean): void {
    if (hasGate(spec)) gates.push({...readGate(spec, openGate, {config, api, review: trustingReview}), certain})
  }

  function visitList(list: Value[], certain: boolean): Likelihood {
    let replies: Likelihood = 'never'
    for (const entry of list)
      if (replies !== 'always') replies = inTurn(replies, visit(entry, certain && replies === 'never'))
    return replies
  }

  function visit(raw: Value | undefined, certain: boolean): Likelihood {
    if (Array.isArray(raw)) return visitList(raw, certain)
    const own = isDict(raw) ? raw : typeof raw === 'string' ? {bind: raw} : {}
    if (raw !== top) addGate(own, route.api, certain)
    const {exec} = own
    if (exec !== undefined)
      steps.push({handler: 'exec', spec: {exec}, sql: undefined, replies: 'maybe', inTransaction: false})
    if (own.transaction) openTransactions++
    const replies = exec === undefined ? visitHandler(own, certain) : inTurn('maybe', visitHandler(own, false))
    if (own.transaction) openTransactions--
    return replies
  }

  function visitHandler(own: Dict, certain: boolean): Likelihood {
    const handler = checkStep(own, {review: trustingReview})?.name ?? 'pass'
    const name = handler === 'query' || handler === 'timeseries' ? own[handler] : undefined
    const section = handler === 'query' ? 'queries' : 'timeseries'
    const named = typeof name === 'string' ? findShared(config, route.api, section, name) : undefined
    if (named) addGate(named.shared, named.api, certain)
    const spec = {...named?.shared, ...own}
    const sql = route.statements.find(({container, key}) => container === (named?.shared ?? own) && key === 'sql')
    const replies = likelihoodOf(handler, spec)
    steps.push({handler, spec, sql: sql?.definition, replies, inTransaction: openTransactions > 0})

    // A timeseries adds gates that stand nowhere in the tree: its query's, and one for its own arguments.
    if (handler === 'timeseries')
      gates.push(...route.gates.slice(1).map(gate => ({...gate, certain: certain && route.steps.length === 1})))
    if (handler === 'steps') return visitList([own.steps ?? [], own.handlers ?? []], certain)
    if (handler === 'login' && own.before !== undefined) visit(own.before, false)
    if (handler !== 'condition') return replies
    const [then, otherwise] = [visit(own.then, false), visit(own.else, false)]
    return then === otherwise ? then : 'maybe'
  }

  return {steps, gates, replies: visit(top, true)}
}
