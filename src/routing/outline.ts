/** What a route's step can do, put together from what each handler and modifier says of itself. */

import {type Dict, isDict, type Value} from '../base/values/value.js'
import type {Config} from '../config/model.js'
import {trustingReview} from '../config/schema.js'
import {registry} from '../features/list.js'
import type {Description, Likelihood, OutlinedGate} from '../pipeline/description.js'
import {hasGate, openGate, readGate} from '../pipeline/gate.js'
import type {RouteInfo} from '../pipeline/manifest.js'
import type {StatementDefinition} from '../sql/api.js'
import {checkStep, expandShorthand} from './compile-step.js'

export type OutlinedStep = Description & {
  /** Its handler's name, or a modifier's key. */
  name: string
  /** With the keys of the definition that it names. A modifier has none, since they are its handler's step's. */
  spec: Dict
  sql: StatementDefinition | undefined
  inTransaction: boolean
  unlisted: boolean
}

export interface Outline {
  steps: OutlinedStep[]
  gates: OutlinedGate[]
  replies: Likelihood
}

/** What the way to a step has shown. */
interface Reach {
  /** Every request gets this far. */
  certain: boolean
  inTransaction: boolean
}

const inTurn = (first: Likelihood, second: Likelihood): Likelihood =>
  first === 'always' || second === 'never' ? first : second

const after = (replies: Likelihood, reach: Reach): Reach => ({...reach, certain: reach.certain && replies === 'never'})

export function outlineRoute(route: RouteInfo, config: Config): Outline {
  const steps: OutlinedStep[] = []
  const gates: OutlinedGate[] = [{...(route.gates[0] ?? openGate), certain: true}]
  const top = route.source?.container[route.source.key] ?? null

  function addGate(spec: Dict, api: string, {certain}: Reach): void {
    if (hasGate(spec)) gates.push({...readGate(spec, openGate, {config, api, review: trustingReview}), certain})
  }

  function visitList(list: Value[], reach: Reach): Likelihood {
    let replies: Likelihood = 'never'
    for (const entry of list) if (replies !== 'always') replies = inTurn(replies, visit(entry, after(replies, reach)))
    return replies
  }

  function visitBranches(branches: Value[], reach: Reach): Likelihood {
    const [first = 'never', ...others] = branches.map(branch => visit(branch, {...reach, certain: false}))
    return others.every(other => other === first) ? first : 'maybe'
  }

  function visit(raw: Value, reach: Reach): Likelihood {
    if (Array.isArray(raw)) return visitList(raw, reach)
    const own = isDict(raw) ? raw : typeof raw === 'string' ? expandShorthand(raw) : {}
    if (raw !== top) addGate(own, route.api, reach)
    return visitModifiers(own, reach, inner => visitHandler(own, inner))
  }

  function visitModifiers(own: Dict, outer: Reach, visitInner: (reach: Reach) => Likelihood): Likelihood {
    let replies: Likelihood = 'never'
    let {inTransaction} = outer
    for (const modifier of registry.modifiers.filter(({key}) => own[key] !== undefined)) {
      const described = modifier.describe(own)
      const unlisted = described.replies === 'never'
      steps.push({...described, name: modifier.key, spec: {}, sql: undefined, inTransaction, unlisted})
      replies = inTurn(replies, described.replies)
      inTransaction ||= described.opensTransaction ?? false
    }
    return inTurn(replies, visitInner(after(replies, {...outer, inTransaction})))
  }

  function visitHandler(own: Dict, reach: Reach): Likelihood {
    const checked = checkStep(own, {review: trustingReview})
    if (!checked) return 'never'
    const described = checked.handler.describe(own, {config, route, registry})
    const {named, holds, unlisted = false, replies} = described
    if (named) addGate(named.shared, named.api, reach)
    for (const gate of described.gates ?? []) gates.push({...gate, certain: gate.certain && reach.certain})
    const spec = {...named?.shared, ...own}
    const sql = route.statements.find(({container, key}) => container === (named?.shared ?? own) && key === 'sql')
    const {inTransaction} = reach
    steps.push({...described, name: checked.name, spec, sql: sql?.definition, inTransaction, unlisted})
    if (holds === 'nothing') return replies
    return inTurn(replies, 'inTurn' in holds ? visitList(holds.inTurn, reach) : visitBranches(holds.oneOf, reach))
  }

  const start = {certain: true, inTransaction: false}
  const replies = visitModifiers(Object.fromEntries(route.pathModifiers), start, reach => visit(top, reach))
  return {steps, gates, replies}
}
