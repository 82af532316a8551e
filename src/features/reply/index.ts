import {Binary} from '../../base/values/value.js'
import {compileJson, compileValue, type JsonPieces, loneReference, writeJson} from '../../config/refs/resolve.js'
import {replyOfBytes, replyOfJson} from '../../pipeline/description.js'
import type {Feature} from '../../pipeline/feature.js'
import {defineHandler} from '../../pipeline/handler.js'
import {bytesSchema} from '../../pipeline/json-schema.js'
import {jsonReply, jsonType} from '../../pipeline/request/reply.js'
import type {Step} from '../../pipeline/step.js'

function replyWith(status: number, pieces: JsonPieces): Step {
  return exchange => ({status, type: jsonType, body: writeJson(pieces, exchange)})
}

const reply = defineHandler({
  impliedBy: ['reply'],
  precedence: 6,
  required: ['reply'],
  keys: T => ({reply: T.Value('Any value, sent as JSON with its references resolved'), code: T.Status()}),
  compile(spec, context) {
    const {reply: template = null, code: status = 200} = spec
    const references = context.references(spec, 'reply')
    if (typeof template !== 'string' || !loneReference(template))
      return replyWith(status, compileJson(template, references))
    const resolve = compileValue(template, references)
    return exchange => {
      const value = resolve(exchange)
      if (!(value instanceof Binary)) return jsonReply(value, status)
      exchange.setHeader('X-Content-Type-Options', 'nosniff')
      return {status, type: value.type, body: value.bytes}
    }
  },
  describe: ({reply: template = null, code}) => ({
    replies: 'always',
    repliesWith(schemas) {
      const schema = schemas.ofTemplate(template)
      return [schema === bytesSchema ? replyOfBytes(undefined, code) : replyOfJson(schema, code)]
    },
    errors: [],
    holds: 'nothing',
  }),
})

export const feature: Feature = {handlers: {reply}, templateKeys: ['reply']}
