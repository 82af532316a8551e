import {compileJson, compileValue, type JsonPieces, loneReference, writeJson} from '../refs/resolve.js'
import {jsonReply, jsonType} from '../request/reply.js'
import {Binary} from '../values/value.js'
import {defineHandler} from './handler.js'
import type {Step} from './step.js'

function replyWith(status: number, pieces: JsonPieces): Step {
  return exchange => ({status, type: jsonType, body: writeJson(pieces, exchange)})
}

export const reply = defineHandler({
  impliedBy: ['reply'],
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
})
