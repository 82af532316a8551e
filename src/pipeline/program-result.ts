import {STATUS_CODES} from 'node:http'
import {HttpError, internalError} from '../base/errors/http-error.js'
import {toText} from '../base/values/json.js'
import {Binary, type Dict, isDict} from '../base/values/value.js'
import {headerValue} from './request/disposition.js'
import type {Exchange} from './request/exchange.js'
import {isSettableHeader} from './request/headers.js'
import {jsonReply} from './request/reply.js'
import type {Outcome} from './step.js'

function mapAt(result: Dict, key: string, source: string): Dict {
  const value = result[key] ?? {}
  if (isDict(value)) return value
  throw internalError(`"${key}" in the result of ${source} must be an object`)
}

/** Acts on what a program or a bound function gave: `code`, `error`, `args` or `data`, `headers` and `response`. */
export function applyResult(result: Dict, exchange: Exchange, source: string): Outcome {
  const {response, error} = result
  const status = result.code ?? 200
  if (typeof status !== 'number' || !Number.isInteger(status) || status < 200 || status > 599)
    throw internalError(`"code" in the result of ${source} must be a status from 200 to 599`)
  const args = {...mapAt(result, 'data', source), ...mapAt(result, 'args', source)}

  for (const [name, values] of Object.entries(mapAt(result, 'headers', source)))
    for (const value of /^set-cookie$/i.test(name) ? [values].flat() : [values])
      if (value !== null && isSettableHeader(name))
        exchange.setHeader(name, headerValue(name, Array.isArray(value) ? value.map(toText).join(', ') : toText(value)))
  exchange.args = {...exchange.args, ...args}
  exchange.provided = {...exchange.provided, ...args}

  if (response instanceof Binary) {
    exchange.setHeader('X-Content-Type-Options', 'nosniff')
    return {status, type: response.type, body: response.bytes}
  }
  if (response !== undefined) return jsonReply(response, status)
  if (status < 400) return status < 300 ? undefined : {status}
  throw new HttpError('custom', toText(error ?? STATUS_CODES[status] ?? 'Error'), {status})
}
