import {STATUS_CODES} from 'node:http'
import {HttpError} from '../../base/errors/http-error.js'
import {compileText} from '../../config/refs/resolve.js'
import {defineHandler} from '../../pipeline/handler.js'
import {errorReply} from '../../pipeline/request/reply.js'

export const status = defineHandler({
  keys: T => ({code: T.Status(), text: T.String({description: 'Sent as plain text'})}),
  compile(spec, context) {
    const {code = 200} = spec
    if (spec.text === undefined) {
      const fixed =
        code < 400 ? {status: code} : errorReply(new HttpError('custom', STATUS_CODES[code] ?? 'Error', {status: code}))
      return () => fixed
    }
    const text = compileText(spec.text, context.references(spec, 'text'))
    return exchange => ({status: code, type: 'text/plain; charset=utf-8', body: text(exchange)})
  },
})
