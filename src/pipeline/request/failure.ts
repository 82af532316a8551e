import {HttpError, internalError} from '../../base/errors/http-error.js'
import {log} from '../../base/observe/log.js'
import {throttled} from '../../base/observe/throttle.js'
import type {Exchange} from './exchange.js'

const mayLogFault = throttled('failed requests', 200)
const mayLogOverload = throttled('requests refused with 503', 10)

/** A 401 tells a client to log in, which does not help one that has. */
function withRefusalStatus(error: HttpError, {identity, site, withheld}: Exchange): HttpError {
  if (withheld && error.reason === 'not-logged-in')
    return new HttpError('second-factor-missing', 'Your account must have a second factor. Add one first')
  const isForbidden = error.reason === 'not-authorized' && identity.authenticated && site.options['reply-forbidden']
  return isForbidden ? new HttpError(error.reason, error.message, {...error.extras, status: 403}) : error
}

/** Logs what the client is not told. `requestId` is set where the reply should lead to that line. */
export function reportFailure(exchange: Exchange, thrown: unknown): {error: HttpError; requestId?: string} {
  const error =
    thrown instanceof HttpError
      ? withRefusalStatus(thrown, exchange)
      : internalError(thrown instanceof Error ? String(thrown.stack) : String(thrown))
  const {reason, status, message, extras} = error
  if (reason === 'client-left' || (status < 500 && extras.detail === undefined)) return {error}
  const level = status === 500 ? 'error' : status > 500 ? 'warn' : 'info'
  const {id, method, route} = exchange
  if (status === 503 ? !exchange.aborted && mayLogOverload() : mayLogFault())
    log[level]('request failed', {request_id: id, method, route: route.path, status, error: extras.detail ?? message})
  return {error, requestId: id}
}
