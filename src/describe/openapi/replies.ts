/** What an operation replies with when all goes well. */

import {STATUS_CODES} from 'node:http'
import {type Dict, ExactDecimal, isDict, member, type Value} from '../../base/values/value.js'
import {parseTemplate, type Reference} from '../../config/refs/template.js'
import {anyOf, arrayOf, bytes, compact, objectSchema} from '../../pipeline/json-schema.js'
import {jsonType} from '../../pipeline/request/reply.js'
import type {OutlinedStep} from '../outline.js'
import type {SurveyedRoute} from '../survey.js'
import {argumentSchema} from './argument-schema.js'
import {schemaNamed} from './components.js'
import {type KnownColumns, resultSchema} from './result-schema.js'

interface Possibility {
  status: number
  /** Unset for an empty body. */
  type?: string
  schema?: Dict
}

/** The schema of what a reference gives. */
type Resolve = (reference: Reference) => Dict

const text: Dict = {type: 'string'}
const json = (schema: Dict, status = 200): Possibility => ({status, type: jsonType, schema})
const binary = (type = '*/*', status = 200): Possibility => ({status, type, schema: bytes})

const formats: Record<string, string> = {s: 'string', d: 'integer', u: 'integer', f: 'number', b: 'boolean'}

/** `routes` share a path and a method, and each may fall through to the next. */
export function describeReplies(routes: SurveyedRoute[], known: KnownColumns): Dict {
  const possibilities = routes.flatMap(route => {
    const resolve = resolverFor(route, known)
    return route.steps.filter(step => step.replies !== 'never').flatMap(step => possibilitiesOf(step, resolve, known))
  })
  const statuses = new Set(possibilities.map(({status}) => status))
  const responses = [...statuses].map(status => {
    const alike = possibilities.filter(possibility => possibility.status === status)
    const types = new Set(alike.flatMap(({type}) => type ?? []))
    const schemaOf = (type: string): Dict => anyOf(alike.filter(one => one.type === type).map(one => one.schema ?? {}))
    const response = compact({
      description: status === 101 ? 'A websocket, with JSON messages.' : (STATUS_CODES[status] ?? 'A reply'),
      headers: status >= 300 && status < 400 && status !== 304 ? {Location: {schema: text}} : undefined,
      content: types.size ? Object.fromEntries([...types].map(type => [type, {schema: schemaOf(type)}])) : undefined,
    })
    return [status, response]
  })
  return Object.fromEntries(responses)
}

function possibilitiesOf({handler, spec, sql}: OutlinedStep, resolve: Resolve, known: KnownColumns): Possibility[] {
  const code = spec.code === undefined ? undefined : Number(spec.code)
  switch (handler) {
    case 'query': {
      const type = spec['content-type']
      if (sql?.shape === 'binary') return [binary(typeof type === 'string' && !type.includes('{') ? type : undefined)]
      return [!sql || sql.shape === 'ok' ? {status: 200} : json(resultSchema(sql, known))]
    }
    case 'reply': {
      const schema = templateSchema(spec.reply ?? null, resolve)
      return [schema === bytes ? binary(undefined, code) : json(schema, code)]
    }
    case 'status':
      if (spec.text !== undefined) return [{status: code ?? 200, type: 'text/plain', schema: text}]
      return [code && code >= 400 ? json(schemaNamed('Error'), code) : {status: code ?? 200}]
    case 'redirect':
      return [{status: code ?? 307}]
    case 'login':
      return loginPossibilities(spec)
    case 'logout':
      return [{status: 200}]
    case 'file':
    case 'resource':
      return [binary()]
    case 'websocket':
      return [{status: 101}]
    case 'timeseries': {
      const time = {type: 'string', format: 'date-time'}
      return [json(arrayOf(objectSchema(Object.entries({value: {}, time}), ['value', 'time'])))]
    }
    case 'spec':
      return [json({type: 'object', additionalProperties: true})]
    default:
      return [json({})]
  }
}

function loginPossibilities({provider, redirect}: Dict): Possibility[] {
  const session = json(schemaNamed('Session'))
  const providers = json(arrayOf(text))
  if (provider === '') return [session]
  if (provider === 'providers') return [providers]
  if (provider === 'none') return redirect === undefined ? [session] : [{status: 302}, {status: 303}]
  const started = json(objectSchema(Object.entries({id: text, redirect: text}), ['id', 'redirect']))
  const isFixed = typeof provider === 'string' && !provider.includes('{')
  return [session, started, ...(isFixed ? [] : [providers]), {status: 302}]
}

/** Only types are taken from a template. Its values are for those who may call the route. */
function templateSchema(template: Value, resolve: Resolve): Dict {
  if (typeof template === 'string') {
    const [only, ...others] = parseTemplate(template)
    if (typeof only !== 'object' || others.length) return text
    const type = formats[only.format ?? '']
    const schema = type ? {type} : resolve(only)
    return only.optional && schema !== bytes ? anyOf([schema, {type: 'null'}]) : schema
  }
  if (Array.isArray(template)) return arrayOf(anyOf(template.map(item => templateSchema(item, resolve))))
  if (!isDict(template)) {
    const isNumber = typeof template === 'bigint' || template instanceof ExactDecimal
    return {type: template === null ? 'null' : isNumber ? 'number' : typeof template}
  }
  const members = Object.entries(template).map(([key, item]): [string, Dict] => [key, templateSchema(item, resolve)])
  return objectSchema(members, Object.keys(template))
}

function resolverFor({steps, gates, info}: SurveyedRoute, known: KnownColumns): Resolve {
  const declared = new Map(gates.flatMap(gate => [...gate.args]))
  const mayChangeArgs = steps.some(({handler}) => handler === 'exec' || handler === 'bind')

  function argument(name: string): Dict {
    const found = declared.get(name)
    if (mayChangeArgs || (!found && !info.captures.includes(name)) || found?.default === null) return {}
    return found ? compact({type: argumentSchema(name, found, () => true).type}) : text
  }

  return ({root, path}) => {
    const kept = steps.filter(({spec}) => spec.into === root)
    const [first, second] = path
    if (kept.length) {
      if (first === undefined && kept.every(({sql}) => sql?.shape === 'binary')) return bytes
      const schemas = kept.map(({sql}) =>
        path.reduce<Value | undefined>(
          (schema, key) => member(member(schema, 'properties'), key),
          sql && resultSchema(sql, known),
        ),
      )
      return anyOf(schemas.map(schema => (isDict(schema) ? schema : {})))
    }
    if ((root === 'body' && first === undefined) || (root === 'files' && first && second === undefined)) return bytes
    if (root === 'body' || root === 'files') return path.at(-1) === 'size' ? {type: 'integer'} : {}
    if (root === 'args' && first !== undefined && second === undefined) return argument(first)
    if (root === 'group' && first !== undefined) return {type: 'boolean'}
    return root === 'request' && first !== undefined && path.join() !== 'headers' ? text : {}
  }
}
