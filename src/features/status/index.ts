import {STATUS_CODES} from 'node:http'
import {HttpError} from '../../base/errors/http-error.js'
import {compileText} from '../../config/refs/resolve.js'
import {type PossibleReply, replyOfJson} from '../../pipeline/description.js'
import type {Feature} from '../../pipeline/feature.js'
import {defineHandler, defineModifier} from '../../pipeline/handler.js'
import {textSchema} from '../../pipeline/json-schema.js'
import {changeReply, errorReply, type Reply} from '../../pipeline/request/reply.js'
import {codeKeys, compileCode, fixedCode} from '../../pipeline/status-code.js'
import {andThen} from '../../pipeline/step.js'

function bareReply(code: number, message = STATUS_CODES[code] ?? 'Error'): Reply {
  // A 404 that hides a row must look like that of a missing one.
  const reason = code === 404 ? 'not-found' : 'custom'
  return code < 400 ? {status: code} : errorReply(new HttpError(reason, message, {status: code}))
}

const status = defineHandler({
  relatedKeys: ['text'],
  keys: T => ({
    ...codeKeys(T),
    text: T.String({description: 'Sent as plain text'}),
    error: T.String({description: "In place of an error status's usual message"}),
  }),
  compile(spec, context) {
    const codeOf = compileCode(spec, 200, context)
    if (spec.text === undefined) {
      const fixed = typeof spec.code === 'string' ? undefined : bareReply(fixedCode(spec, 200), spec.error)
      return exchange => fixed ?? bareReply(codeOf(exchange), spec.error)
    }
    const text = compileText(spec.text, context.references(spec, 'text'))
    return exchange => ({status: codeOf(exchange), type: 'text/plain; charset=utf-8', body: text(exchange)})
  },
  describe: spec => ({
    replies: 'always',
    repliesWith(schemas) {
      const status = fixedCode(spec, 200)
      if (spec.text !== undefined) return [{status, type: 'text/plain', schema: textSchema}]
      return [status >= 400 ? replyOfJson(schemas.named('Error'), status) : {status}]
    },
    errors: [],
    holds: 'nothing',
  }),
})

/** It takes the place of a 200. A reference is read afterwards, so it may name what the step itself has kept. */
const code = defineModifier({
  key: 'code',
  onPath: 'ignored',
  keys: codeKeys,
  wrap(spec, context, compileInner) {
    const inner = compileInner()
    const codeOf = compileCode(spec, 200, context)
    return exchange =>
      andThen(inner(exchange), reply =>
        reply?.status === 200 ? changeReply(reply, () => ({...reply, status: codeOf(exchange)})) : reply,
      )
  },
  describe(spec) {
    const status = fixedCode(spec, 200)
    const changed = (reply: PossibleReply): PossibleReply => (status === 204 ? {status} : {...reply, status})
    return {
      replies: 'never',
      errors: [],
      changeReplies: replies => replies.map(one => (one.status === 200 ? changed(one) : one)),
    }
  },
})

export const feature: Feature = {handlers: {status}, modifiers: [code]}
