import {STATUS_CODES} from 'node:http'
import {compileText} from '../refs/resolve.js'
import {errorReply} from '../request/reply.js'
import {HttpError} from '../values/http-error.js'
import {defineHandler} from './handler.js'

export const status = defineHandler({
  keys: T => ({code: T.Status(), text: T.String({description: 'Sent as plain text'})}),
  compile(spec, context) {
    const {code = 200} = spec
    if (spec.text === undefined) {
      const fixed = code < 400 ? {status: code} : errorReply(new HttpError(code, STATUS_CODES[code] ?? 'Error'))
      return () => fixed
    }
    const text = compileText(spec.text, context.references(spec, 'text'))
    return exchange => ({status: code, type: 'text/plain; charset=utf-8', body: text(exchange)})
  },
})
