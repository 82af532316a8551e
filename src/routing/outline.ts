/** What a route's step can do, put together from what each handler and modifier says of itself. */

import {type Dict, isDict, type Value} from '../base/values/value.js'
import type {Config} from '../config/model.js'
import {trustingReview} from '../config/schema.js'
import {registry} from '../features/list.js'
import type {
  DescribeReplies,
  Description,
  Likelihood,
  ModifierDescription,
  OutlinedGate,
} from '../pipeline/description.js'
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
  mayKeepNull: boolean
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
  /** The modifiers around it, outermost first. */
  around: ModifierDescription[]
}

const inTurn = (first: Likelihood, second: Likelihood): Likelihood =>
  first === 'always' || second === 'never' ? first : second

const after = (replies: Likelihood, reach: Reach): Reach => ({...reach, certain: reach.certain && replies === 'never'})

/** A description as the modifiers around it leave it. */
function within({around}: Reach, own: Description): Description & Pick<OutlinedStep, 'inTransaction' | 'mayKeepNull'> {
  const inTransaction = around.some(outer => outer.opensTransaction)
  const mayKeepNull = around.some(outer => outer.mayKeepNull)
  if (own.replies === 'never') return {...own, inTransaction, mayKeepNull}
  const repliesWith: DescribeReplies = (...given) =>
    around.reduceRight((replies, outer) => outer.changeReplies?.(replies) ?? replies, own.repliesWith(...given))
  return {...own, repliesWith, inTransaction, mayKeepNull}
}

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
    let reach = outer
    for (const modifier of registry.modifiers.filter(({key}) => own[key] !== undefined)) {
      const described = modifier.describe(own)
      const unlisted = described.replies === 'never'
      steps.push({...within(reach, described), name: modifier.key, spec: {}, sql: undefined, unlisted})
      replies = inTurn(replies, described.replies)
      reach = {...reach, around: [...reach.around, described]}
    }
    return inTurn(replies, visitInner(after(replies, reach)))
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
    steps.push({...within(reach, described), name: checked.name, spec, sql: sql?.definition, unlisted})
    if (holds === 'nothing') return replies
    return inTurn(replies, 'inTurn' in holds ? visitList(holds.inTurn, reach) : visitBranches(holds.oneOf, reach))
  }

  function visitTop(reach: Reach): Likelihood {
    const maker = registry.routeMakers.find(({key}) => key === route.made?.by)
    if (!maker) return visit(top, reach)
    steps.push({...within(reach, maker.description), name: maker.key, spec: {}, sql: undefined, unlisted: false})
    return maker.description.replies
  }

  const start = {certain: true, around: []}
  const replies = visitModifiers(Object.fromEntries(route.pathModifiers), start, visitTop)
  return {steps, gates, replies}
}
