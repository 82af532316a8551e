/** What an operation replies with when all goes well. */

import {STATUS_CODES} from 'node:http'
import {type Dict, ExactDecimal, isDict, member, type Value} from '../../base/values/value.js'
import {parseTemplate, type Reference} from '../../config/refs/template.js'
import type {Schemas} from '../../pipeline/description.js'
import {anyOf, arrayOf, bytesSchema, compact, objectSchema, textSchema} from '../../pipeline/json-schema.js'
import type {SurveyedRoute} from '../survey.js'
import {argumentSchema} from './argument-schema.js'
import {schemaNamed} from './components.js'
import {type KnownColumns, resultSchema} from './result-schema.js'

/** The schema of what a reference gives. */
type Resolve = (reference: Reference) => Dict

const formats: Record<string, string> = {s: 'string', d: 'integer', u: 'integer', f: 'number', b: 'boolean'}

/** `routes` share a path and a method, and each may fall through to the next. */
export function describeReplies(routes: SurveyedRoute[], known: KnownColumns): Dict {
  const possibilities = routes.flatMap(route => {
    const resolve = resolverFor(route, known)
    const schemas: Schemas = {
      named: schemaNamed,
      ofResult: statement => resultSchema(statement, known),
      ofTemplate: template => templateSchema(template, resolve),
    }
    return route.steps.flatMap(step => (step.replies === 'never' ? [] : step.repliesWith(schemas, step.sql)))
  })
  const statuses = new Set(possibilities.map(({status}) => status))
  const responses = [...statuses].map(status => {
    const alike = possibilities.filter(possibility => possibility.status === status)
    const types = new Set(alike.flatMap(({type}) => type ?? []))
    const schemaOf = (type: string): Dict => anyOf(alike.filter(one => one.type === type).map(one => one.schema ?? {}))
    const response = compact({
      description: alike[0]?.description ?? STATUS_CODES[status] ?? 'A reply',
      headers: status >= 300 && status < 400 && status !== 304 ? {Location: {schema: textSchema}} : undefined,
      content: types.size ? Object.fromEntries([...types].map(type => [type, {schema: schemaOf(type)}])) : undefined,
    })
    return [status, response]
  })
  return Object.fromEntries(responses)
}

/** Only types are taken from a template. Its values are for those who may call the route. */
function templateSchema(template: Value, resolve: Resolve): Dict {
  if (typeof template === 'string') {
    const [only, ...others] = parseTemplate(template)
    if (typeof only !== 'object' || others.length) return textSchema
    if (only.asksIfSupplied) return {type: formats[only.format ?? 'b'] ?? 'boolean'}
    const type = formats[only.format ?? '']
    const schema = type ? {type} : resolve(only)
    return only.optional && schema !== bytesSchema ? anyOf([schema, {type: 'null'}]) : schema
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
  const mayChangeArgs = steps.some(step => step.runsCode)

  function argument(name: string): Dict {
    const found = declared.get(name)
    if (mayChangeArgs || (!found && !info.captures.includes(name)) || found?.default === null) return {}
    return found ? compact({type: argumentSchema(name, found, () => true).type}) : textSchema
  }

  return ({root, path}) => {
    const kept = steps.filter(({spec}) => spec.into === root)
    const [first, second] = path
    if (kept.length) {
      if (first === undefined && kept.every(({sql}) => sql?.shape === 'binary')) return bytesSchema
      const schemas = kept.map(({sql}) =>
        path.reduce<Value | undefined>(
          (schema, key) => member(member(schema, 'properties'), key),
          sql && resultSchema(sql, known),
        ),
      )
      const nulls = first === undefined && kept.some(step => step.mayKeepNull) ? [{type: 'null'}] : []
      return anyOf([...schemas.map(schema => (isDict(schema) ? schema : {})), ...nulls])
    }
    if ((root === 'body' && first === undefined) || (root === 'files' && first && second === undefined))
      return bytesSchema
    if (root === 'body' || root === 'files') return path.at(-1) === 'size' ? {type: 'integer'} : {}
    if (root === 'args' && first !== undefined && second === undefined) return argument(first)
    if (root === 'group' && first !== undefined) return {type: 'boolean'}
    return root === 'request' && first !== undefined && path.join() !== 'headers' ? textSchema : {}
  }
}
