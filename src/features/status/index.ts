import {STATUS_CODES} from 'node:http'
import {HttpError} from '../../base/errors/http-error.js'
import {compileText} from '../../config/refs/resolve.js'
import {replyOfJson} from '../../pipeline/description.js'
import type {Feature} from '../../pipeline/feature.js'
import {defineHandler} from '../../pipeline/handler.js'
import {textSchema} from '../../pipeline/json-schema.js'
import {errorReply} from '../../pipeline/request/reply.js'

const status = defineHandler({
  relatedKeys: ['code', 'text'],
  keys: T => ({code: T.Status(), text: T.String({description: 'Sent as plain text'})}),
  compile(spec, context) {
    const {code = 200} = spec
    if (spec.text === undefined) {
      // A 404 that hides a row must look like that of a missing one.
      const reason = code === 404 ? 'not-found' : 'custom'
      const fixed =
        code < 400 ? {status: code} : errorReply(new HttpError(reason, STATUS_CODES[code] ?? 'Error', {status: code}))
      return () => fixed
    }
    const text = compileText(spec.text, context.references(spec, 'text'))
    return exchange => ({status: code, type: 'text/plain; charset=utf-8', body: text(exchange)})
  },
  describe: ({code: status = 200, text}) => ({
    replies: 'always',
    repliesWith(schemas) {
      if (text !== undefined) return [{status, type: 'text/plain', schema: textSchema}]
      return [status >= 400 ? replyOfJson(schemas.named('Error'), status) : {status}]
    },
    errors: [],
    holds: 'nothing',
  }),
})

export const feature: Feature = {handlers: {status}}
