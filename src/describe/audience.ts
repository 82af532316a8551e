/** Who may call an endpoint. */

import {nobody} from '../auth/sessions/session.js'
import {type AccessRules, compileAccess, inheritAccess, openToAll} from '../pipeline/args/access.js'
import type {Argument} from '../pipeline/args/definitions.js'
import type {OutlinedGate} from '../pipeline/description.js'
import type {Endpoint, SurveyedRoute} from './survey.js'

export interface Restriction extends AccessRules {
  /** It holds for every request. */
  certain: boolean
  /** It is the rule of this argument. */
  argument?: string
  /** It comes from this earlier route. */
  from?: string | undefined
}

export const isRequired = (argument: Argument): boolean => !argument.optional && argument.default === undefined

function ofArguments(args: Iterable<[string, Argument]>, certain: boolean, prefix = ''): Restriction[] {
  return [...args].flatMap(([name, argument]) => {
    const always = certain && isRequired(argument)
    return [
      {...inheritAccess(openToAll, argument), certain: always, argument: prefix + name},
      ...ofArguments(argument.dict ?? [], always, `${prefix}${name}.`),
      ...ofArguments(argument.items ? [['*', argument.items]] : [], false, `${prefix}${name}.`),
    ]
  })
}

const ofGate = (gate: OutlinedGate, certain: boolean): Restriction[] => [
  {...gate.access, certain},
  ...ofArguments(gate.args, certain),
]

/** Every rule that can refuse a request, once each. A caller must pass them all. */
export function restrictionsOf({route, before, beforeSome}: Endpoint): Restriction[] {
  const ofRoute = (other: SurveyedRoute, covers: boolean): Restriction[] =>
    other.gates
      .flatMap(gate => ofGate(gate, covers && gate.certain))
      .map(rule => ({...rule, from: other.info.path === route.info.path ? undefined : other.info.path}))
  const rules = [
    ...[route, ...before].flatMap(other => ofRoute(other, true)),
    // A request that another route answers was never this one's.
    ...beforeSome.filter(other => other.replies !== 'always').flatMap(other => ofRoute(other, false)),
  ].filter(rule => compileAccess(rule))
  const unique = new Map<string, Restriction>()
  for (const rule of rules.sort((a, b) => Number(b.certain) - Number(a.certain))) {
    const key = JSON.stringify([rule.allow, rule.deny, rule.argument])
    if (!unique.has(key)) unique.set(key, rule)
  }
  return [...unique.values()]
}

export const refusesGuests = (rule: Restriction): boolean => rule.certain && compileAccess(rule)?.(nobody) === false

/** As in `$staff or $admin, except $banned`. `word` may put an entry in other words. */
export function describeRules({allow, deny}: AccessRules, word = (entry: string): string => entry): string {
  const list = (entries: string[], joint: string): string => [...new Set(entries.map(word))].join(joint)
  const allowed = allow === undefined || allow.includes('*') ? 'anyone' : list(allow, ' or ') || 'nobody'
  return deny.length ? `${allowed} except ${list(deny, ', ')}` : allowed
}
