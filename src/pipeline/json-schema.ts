import type {Dict, Value} from '../base/values/value.js'

/** Leaves out the members that are undefined. */
export function compact(members: Record<string, Value | undefined>): Dict {
  return Object.fromEntries(Object.entries(members).filter((entry): entry is [string, Value] => entry[1] !== undefined))
}

export function objectSchema(properties: [string, Dict][], required: string[]): Dict {
  return compact({
    type: 'object',
    properties: Object.fromEntries(properties),
    required: required.length ? [...new Set(required)] : undefined,
  })
}

export const arrayOf = (items: Dict): Dict => ({type: 'array', items})

/** The empty schema takes anything, so it absorbs the others. */
export function anyOf(schemas: Dict[]): Dict {
  const text = (schema: Dict): string =>
    JSON.stringify(schema, (_, item) => (typeof item === 'bigint' ? `${item}` : item))
  const distinct = new Map(schemas.map(schema => [text(schema), schema]))
  const [first = {}, ...others] = distinct.values()
  return distinct.has('{}') ? {} : others.length ? {anyOf: [first, ...others]} : first
}

export const textSchema: Dict = {type: 'string'}
export const timeSchema: Dict = {type: 'string', format: 'date-time'}
export const bytesSchema: Dict = {type: 'string', format: 'binary'}
export const anyObjectSchema: Dict = {type: 'object', additionalProperties: true}
