import {internalError} from '../../base/errors/http-error.js'
import {Binary, type Dict, isDict, setOwn, type Value} from '../../base/values/value.js'
import {compileJson, compileValue, loneReference, type Resolver, writeJson} from '../../config/refs/resolve.js'
import {replyOfBytes, replyOfJson} from '../../pipeline/description.js'
import type {Feature} from '../../pipeline/feature.js'
import {type Context, defineHandler} from '../../pipeline/handler.js'
import {bytesSchema, objectSchema} from '../../pipeline/json-schema.js'
import {jsonReply, jsonType} from '../../pipeline/request/reply.js'

/** The members of each map that `merge` gives, and then the reply's own. */
function compileMerged(spec: Dict, merge: Value, context: Context): Resolver {
  if (!isDict(spec.reply)) context.review.report('error', spec, 'merge', '"merge" needs a "reply" that is a map')
  const parts = compileValue([merge].flat(), context.references(spec, 'merge'))
  const own = compileValue(spec.reply ?? null, context.references(spec, 'reply'))
  return scope => {
    const merged: Dict = {}
    for (const part of [...(parts(scope) as Value[]), own(scope)]) {
      if (part !== null && !isDict(part)) throw internalError('"merge" takes maps, such as a row of "return: dict"')
      for (const [name, value] of Object.entries(part ?? {})) setOwn(merged, name, value)
    }
    return merged
  }
}

function mergeSchemas(schemas: Dict[]): Dict {
  const known = schemas.filter(schema => isDict(schema.properties))
  const properties = known.flatMap(schema => Object.entries(schema.properties as Record<string, Dict>))
  const required = known.flatMap(schema => (schema.required ?? []) as string[])
  return {...objectSchema(properties, required), ...(known.length < schemas.length && {additionalProperties: true})}
}

const reply = defineHandler({
  impliedBy: ['reply'],
  precedence: 6,
  required: ['reply'],
  keys: T => ({
    reply: T.Value('Any value, sent as JSON with its references resolved'),
    merge: T.OneOrMany(T.String(), "References to maps, such as a kept row, whose members come before the reply's own"),
  }),
  compile(spec, context) {
    const {reply: template = null, merge} = spec
    const references = context.references(spec, 'reply')
    if (merge === undefined && (typeof template !== 'string' || !loneReference(template))) {
      const pieces = compileJson(template, references)
      return exchange => ({status: 200, type: jsonType, body: writeJson(pieces, exchange)})
    }
    const resolve = merge === undefined ? compileValue(template, references) : compileMerged(spec, merge, context)
    return exchange => {
      const value = resolve(exchange)
      if (!(value instanceof Binary)) return jsonReply(value)
      exchange.setHeader('X-Content-Type-Options', 'nosniff')
      return {status: 200, type: value.type, body: value.bytes}
    }
  },
  describe: ({reply: template = null, merge}) => ({
    replies: 'always',
    repliesWith({ofTemplate}) {
      if (merge !== undefined) return [replyOfJson(mergeSchemas([...[merge].flat(), template].map(ofTemplate)))]
      const schema = ofTemplate(template)
      return [schema === bytesSchema ? replyOfBytes() : replyOfJson(schema)]
    },
    errors: [],
    holds: 'nothing',
  }),
})

export const feature: Feature = {handlers: {reply}, templateKeys: ['reply']}
