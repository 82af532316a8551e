import {statusOfReason} from '../../base/errors/reasons.js'
import type {Dict} from '../../base/values/value.js'
import type {Options} from '../../config/options/table.js'
import {compact} from '../../pipeline/json-schema.js'
import {safeMethods} from '../../pipeline/methods.js'
import {codeOf} from '../../sql/lexer.js'
import {describeRules, type Restriction, refusesGuests, restrictionsOf} from '../audience.js'
import type {PathVariable} from '../path-templates.js'
import {referencesOf} from '../references.js'
import type {Endpoint, SurveyedRoute} from '../survey.js'
import {type ErrorStatus, errorNamed, isErrorStatus, sessionSchemes} from './components.js'
import {describeReplies} from './replies.js'
import {describeRequest, type Inputs, inputsOf} from './request.js'
import type {KnownColumns} from './result-schema.js'
import {type SecretTest, unlessSecret} from './secrets.js'

export interface Operation {
  endpoint: Endpoint
  /** The endpoint's route, and later ones with the same path and method. */
  routes: SurveyedRoute[]
  variables: [string, PathVariable][]
}

const shapesThatNeedARow = ['one', 'bool', 'u64', 's64', 'dict', 'fields', 'binary', 'json', 'affected', 'id']

/** `made` is what the feature that made the route says of it. */
export function describeOperation(
  {endpoint, routes, variables}: Operation,
  known: KnownColumns,
  holdsSecret: SecretTest,
  options: Options,
  made: Dict = {},
): Dict {
  const inputs = inputsOf(endpoint)
  const restrictions = restrictionsOf(endpoint)
  const help = unlessSecret(endpoint.route.info.help, holdsSecret)?.trim()
  const errors = errorsOf(endpoint, inputs, restrictions, options).map(status => [status, errorNamed(status)])
  const request = describeRequest(endpoint, inputs, variables, holdsSecret)
  const parameters = [request.parameters ?? [], made.parameters ?? []].flat()
  return compact({
    summary: help ? /^.*?(?=\.(\s|$)|$)/m.exec(help)?.[0] : made.summary,
    description: help,
    parameters: parameters.length ? parameters : undefined,
    requestBody: made.requestBody ?? request.requestBody,
    responses: {
      ...Object.fromEntries(errors),
      ...describeReplies(routes, known),
      ...(made.responses as Dict | undefined),
    },
    security: securityOf(endpoint, restrictions),
    'x-access': restrictions.length ? restrictions.map(describeRestriction) : undefined,
  })
}

/** The document is often public, so it names groups and not people. */
function describeRestriction(rule: Restriction): string {
  const who = describeRules(rule, entry => (/^[$@=*]/.test(entry) ? entry : 'certain users'))
  return rule.argument ? `${rule.argument}: ${who}` : rule.certain ? who : `in some cases: ${who}`
}

function securityOf({route}: Endpoint, restrictions: Restriction[]): Dict[] {
  if (restrictions.some(refusesGuests)) return sessionSchemes
  const readsSession =
    route.steps.some(step => step.usesSession) ||
    referencesOf(route.steps).some(({root}) => root === 'session' || root === 'group')
  return restrictions.length || readsSession ? [{}, ...sessionSchemes] : []
}

function errorsOf(
  {route, before, method}: Endpoint,
  inputs: Inputs,
  restrictions: Restriction[],
  options: Options,
): ErrorStatus[] {
  const chain = [...before, route]
  const reasons = chain
    .flatMap(({steps}) => steps)
    .flatMap(({errors, writeErrors = []}) => (safeMethods.has(method) ? errors : [...errors, ...writeErrors]))
  const statements = route.info.statements.map(({definition}) => definition)
  const runs = (verbs: RegExp): boolean => statements.some(({sql}) => verbs.test(codeOf(sql)))
  const calls = runs(/^\s*CALL\b/i)
  const bodyRules = [...(inputs.body ? [inputs.body] : []), ...inputs.files.values()]
  const runsSql = chain.some(({info}) => info.statements.length > 0)
  const refusesBodies = options['unknown-bodies'] === 'refuse' && !safeMethods.has(method)
  const possible: [ErrorStatus, boolean][] = [
    [400, inputs.args.size > 0 || bodyRules.length > 0 || calls || runs(/^\s*(INSERT|UPDATE|REPLACE)\b/i)],
    [401, restrictions.length > 0],
    [403, options['reply-forbidden'] && restrictions.length > 0],
    [404, calls || route.replies !== 'always' || statements.some(({shape}) => shapesThatNeedARow.includes(shape))],
    [409, runs(/^\s*(INSERT|UPDATE|REPLACE|DELETE)\b/i) || (calls && method !== 'GET')],
    [413, bodyRules.length > 0],
    [415, bodyRules.some(({types}) => types.length > 0) || (refusesBodies && inputs.args.size > 0)],
    [503, runsSql],
    [504, runsSql],
    ['default', true],
  ]
  const ofSteps = reasons.map((reason): number => statusOfReason[reason]).filter(isErrorStatus)
  return [...possible.filter(([, can]) => can).map(([status]) => status), ...ofSteps]
}
