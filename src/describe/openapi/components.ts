/** The parts that operations refer to. */

import type {Dict} from '../../base/values/value.js'
import type {Options} from '../../config/options/table.js'
import {registry} from '../../features/list.js'
import {textSchema, timeSchema} from '../../pipeline/json-schema.js'

const schemas = {
  Error: {
    type: 'object',
    properties: {
      error: {...textSchema, description: 'What went wrong.'},
      code: {type: 'integer', description: 'The HTTP status.'},
      reason: {...textSchema, description: 'A fixed word for the cause, such as `not-logged-in`. More may be added.'},
      request_id: {...textSchema, description: "Finds the cause in the gateway's log."},
      arguments: {
        type: 'object',
        additionalProperties: textSchema,
        description: 'The rule that each bad argument breaks.',
      },
    },
    required: ['error', 'code'],
  },
  Session: {
    type: 'object',
    properties: {
      id: {...textSchema, description: 'Send it as a bearer token, where there are no cookies.'},
      user: textSchema,
      created: timeSchema,
      last_used: timeSchema,
      addr: textSchema,
      group: {type: 'object', additionalProperties: {type: 'boolean'}},
    },
    required: ['id', 'created', 'last_used', 'addr', 'group'],
    additionalProperties: true,
  },
} satisfies Record<string, Dict>

/** Under `session-id-in-json: bearer`. */
const sessionWithOptionalId = {
  ...schemas.Session,
  properties: {
    ...schemas.Session.properties,
    id: {
      ...textSchema,
      description: 'Only for a client that sends `Authorization`. Log in with `Bearer new` to get one.',
    },
  },
  required: schemas.Session.required.filter(name => name !== 'id'),
}

export const schemaNamed = (name: keyof typeof schemas): Dict => ({$ref: `#/components/schemas/${name}`})

const errors = {
  400: ['BadRequest', 'An argument or the body is invalid, or the database refused it.'],
  401: ['Unauthorized', 'Not logged in, or not allowed.'],
  403: ['Forbidden', 'Not allowed, or the request came from another site, or needs HTTPS.'],
  404: ['NotFound', 'There is no such thing.'],
  409: ['Conflict', 'It exists already, or breaks a reference between rows.'],
  413: ['TooLarge', 'The body or a file is too large.'],
  415: ['UnsupportedType', 'The body or a file has the wrong media type.'],
  429: ['TooManyRequests', 'A rate limit was reached.'],
  502: ['BadUpstream', 'Another server gave a bad reply.'],
  503: ['Unavailable', 'The database or another server is down or busy.'],
  504: ['TimedOut', 'The database or another server took too long.'],
  default: ['Failure', 'Any other failure.'],
} as const

export type ErrorStatus = keyof typeof errors

/** The others come under `default`. */
export const isErrorStatus = (status: number): status is ErrorStatus & number => status in errors

export const errorNamed = (status: ErrorStatus): Dict => ({$ref: `#/components/responses/${errors[status][0]}`})

const schemes = [...registry.credentials].flatMap(([name, {describe}]) => (describe ? [{name, describe}] : []))

export const sessionSchemes: Dict[] = schemes.map(({name}) => ({[name]: []}))

export function components(options: Options): Dict {
  const retryAfter = {'Retry-After': {description: 'Seconds to wait.', schema: {type: 'integer'}}}
  const responses = Object.entries(errors).map(([status, [name, description]]) => [
    name,
    {
      description,
      ...((status === '429' || status === '503') && {headers: retryAfter}),
      content: {'application/json': {schema: schemaNamed('Error')}},
    },
  ])
  return {
    schemas: options['session-id-in-json'] === 'always' ? schemas : {...schemas, Session: sessionWithOptionalId},
    responses: Object.fromEntries(responses),
    securitySchemes: Object.fromEntries(schemes.map(({name, describe}) => [name, describe(options)])),
  }
}
