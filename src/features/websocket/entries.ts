import {HttpError} from '../../base/errors/http-error.js'
import {toText} from '../../base/values/json.js'
import {type Dict, isDict, type Value} from '../../base/values/value.js'
import {findShared, sectionOf, sharedNames} from '../../config/model.js'
import {compileText, compileValue, type Resolver} from '../../config/refs/resolve.js'
import {parseTemplate, replaceReferences} from '../../config/refs/template.js'
import {defineKeys, type Spec} from '../../config/schema.js'
import {compileGate, gateKeys, openGate, readGate} from '../../pipeline/gate.js'
import type {Context} from '../../pipeline/handler.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import {andThen, fallThrough, inSequence, type Step} from '../../pipeline/step.js'
import {compileNamedQuery, compileQuery, findNamedQuery, queryKeys} from '../query/index.js'
import {compileRateLimit, rateLimitKeys} from '../rate-limit/index.js'
import {compileNamedSeries} from '../timeseries/index.js'
import {compileMatch, type Matcher} from './match.js'
import {Message} from './message.js'

export const entryKeys = defineKeys(T => ({
  ...queryKeys(T),
  ...gateKeys(T),
  ...rateLimitKeys(T),
  map: T.String({description: 'The value that chooses an entry of "to", such as msg.type'}),
  to: T.Map('An entry for each value'),
  query: T.String({description: 'A name under queries, which may hold references'}),
  timeseries: T.String({description: 'A name under timeseries, which may hold references'}),
  match: T.Union([T.Map(), T.Boolean()], {description: 'A JSON Schema. A message that does not fit skips the entry'}),
}))

type Entry = Spec<typeof entryKeys> & Dict

const kinds = ['map', 'query', 'timeseries', 'sql']
const limitedEntries = (): Entry[] => []

/** The entry, or the list of them, at `container[key]`. */
export function compileEntries(container: object, key: string, context: Context): Step {
  const raw: Value = Reflect.get(container, key) ?? []
  if (Array.isArray(raw)) return inSequence(raw.map((_, index) => compileEntries(raw, String(index), context)))
  const {review} = context
  const conforms = isDict(raw) && review.conforms(raw, [entryKeys], {related: ['handler', 'hide']})
  if (!isDict(raw) || kinds.filter(kind => raw[kind] !== undefined).length !== 1) {
    review.report('error', container, key, `an entry must be a map with one of the keys ${kinds.join(', ')}`)
    return fallThrough
  }
  return conforms ? withOwnArguments(context, () => compileEntry(raw, context)) : fallThrough
}

/** What one entry declares says nothing of the next. */
function withOwnArguments({route}: Context, compile: () => Step): Step {
  const {declaredArgs, hasOpenArgs} = route
  route.declaredArgs = new Map(declaredArgs)
  const step = compile()
  Object.assign(route, {declaredArgs, hasOpenArgs})
  return step
}

function compileEntry(entry: Entry, context: Context): Step {
  const step = compileGate(readGate(entry, openGate, context), context, () => {
    const action = compileAction(entry, context)
    if (entry['rate-limit'] === undefined) return action
    const number = context.build.once(limitedEntries).push(entry)
    return compileRateLimit(entry, `message ${context.route.info.path} ${number}`, context, action)
  })
  const {match} = entry
  if (match === undefined) return step
  let fits: Matcher = () => false
  const report = (severity: 'error' | 'warning', text: string): void =>
    context.review.report(severity, entry, 'match', `"match": ${text}`)
  context.build.waitFor(
    compileMatch(match, context.services.role === 'review', text => report('warning', text)).then(
      matcher => {
        fits = matcher
      },
      error => report('error', error.message),
    ),
  )
  return message => (message instanceof Message && fits(message.plainValue) ? step(message) : undefined)
}

function compileAction(entry: Entry, context: Context): Step {
  const {map, timeseries, query: queryName} = entry
  if (map !== undefined) return compileMap(entry, map, context)
  if (timeseries !== undefined)
    return compileByName(entry, 'timeseries', context, name => compileNamedSeries(entry, name, context))
  return queryName === undefined
    ? compileQueryEntry(entry, undefined, context)
    : compileByName(entry, 'query', context, name => compileQueryEntry(entry, name, context))
}

function compileQueryEntry(entry: Entry, name: string | undefined, context: Context): Step {
  const found = name === undefined ? undefined : findNamedQuery(entry, name, context)
  if (name !== undefined && !found) return fallThrough
  const step = found ? compileNamedQuery(entry, found, context) : compileQuery(entry, {}, context)
  // A subscription's message is run again to check its rights. That must not repeat a write, so only the gate runs.
  const gateAlone = found
    ? compileGate(readGate(found.shared, openGate, context.within(found.api)), context, () => fallThrough)
    : fallThrough
  const run = (entry.return ?? found?.shared.return) === 'binary' ? untyped(step) : step
  return message => (isReplay(message) ? gateAlone : run)(message)
}

/** Bytes that only claim to be JSON could close the frame's `data` and forge its `$ref`. Untyped, they are refused. */
const untyped =
  (step: Step): Step =>
  message =>
    andThen(step(message), reply => reply && {...reply, type: undefined})

const isReplay = (exchange: Exchange): boolean => exchange instanceof Message && exchange.isReplay

function compileMap(entry: Entry, map: string, context: Context): Step {
  const {to = {}} = entry
  if (!entry.to) context.review.report('error', entry, 'map', '"map" needs the key "to"')
  const template = map.includes('{') ? map : `{${map}}`
  if (parseTemplate(template).every(part => typeof part === 'string'))
    context.review.report('error', entry, 'map', '"map" must name a value, such as msg.type')
  // Compiled as written only to check it: a message that lacks the value skips the entry.
  compileValue(template, context.references(entry, 'map'))
  const choose = compileValue(allOptional(template), () => {})
  const steps = new Map(Object.keys(to).map(value => [value, compileEntries(to, value, context)]))
  return message => {
    const value = choose(message)
    return value === null ? undefined : steps.get(toText(value))?.(message)
  }
}

function allOptional(template: string): string {
  return replaceReferences(template, ({text, optional}) => (optional ? text : `{~${text.slice(1)}`))
}

/** Where the name holds references, each definition that it could name is compiled now, behind its own gate. */
function compileByName(
  entry: Entry,
  key: 'query' | 'timeseries',
  context: Context,
  compileNamed: (name: string) => Step,
): Step {
  const template = entry[key] ?? ''
  const parts = parseTemplate(template)
  if (parts.every(part => typeof part === 'string')) return compileNamed(template)

  const {config, api, review, route} = context
  const section = key === 'query' ? 'queries' : key
  const literal = (text: string): string => text.replace(/[^\w]/g, '\\$&')
  const pattern = new RegExp(`^${parts.map(part => (typeof part === 'string' ? literal(part) : '.*')).join('')}$`)
  const ownNames = Object.keys(sectionOf(config, api, section)).map(name => `${api}.${name}`)
  const names = sharedNames(config, api, section).filter(name => pattern.test(name))
  // Most of them were written for other routes, whose arguments are not declared here.
  route.hasOpenArgs = true
  const steps = new Map(
    [...names, ...ownNames.filter(name => pattern.test(name))].map(name => [
      name,
      withOwnArguments(context, () => compileNamed(name)),
    ]),
  )
  const open = names.filter(name => findShared(config, api, section, name)?.shared.allow === undefined)
  if (!steps.size) review.report('warning', entry, key, `nothing under "${section}" has a name like "${template}"`)
  else if (key === 'query' && open.length)
    review.report('warning', entry, key, `the client chooses the query, and these have no "allow": ${open.join(', ')}`)

  compileText(template, context.references(entry, key))
  const nameOf: Resolver<string> = compileText(allOptional(template), () => {})
  return message => {
    const step = steps.get(nameOf(message))
    if (!step) throw new HttpError('not-found', `No such ${key}`)
    return step(message)
  }
}
