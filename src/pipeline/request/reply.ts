import type {HttpError} from '../../base/errors/http-error.js'
import {toJson} from '../../base/values/json.js'
import type {Value} from '../../base/values/value.js'

/** What a step answers. Headers other than the type are set on the exchange. Never changed, so it can be shared. */
export interface Reply {
  readonly status: number
  readonly type?: string | undefined
  readonly body?: string | Uint8Array | undefined
  /** In place of a body. If it throws, the connection is broken, so the reply never looks whole. */
  readonly stream?: AsyncIterable<Uint8Array> | undefined
  /** The stream's size, where known. With neither body nor stream, that of what a HEAD reply or a 304 stands for. */
  readonly length?: number | undefined
  /** Set where the body is the gateway's own JSON for this error, whose type no `headers` key changes. */
  readonly error?: HttpError
  readonly etag?: string | undefined
  /** Never compressed, since the size of the result could give the secret away. */
  readonly holdsSecret?: boolean | undefined
  /** Accepts a websocket upgrade: an `Admission`, which only the websocket code looks into. */
  readonly socket?: object | undefined
}

/** Exactly this, with no charset: some clients compare it for equality. */
export const jsonType = 'application/json'

export const emptyReply: Reply = {status: 200}

export function jsonReply(value: Value, status = 200): Reply {
  return {status, type: jsonType, body: toJson(value)}
}

export function errorReply(error: HttpError, requestId?: string): Reply {
  const {reason, status, message, extras} = error
  const body = toJson({
    error: message,
    code: status,
    reason,
    ...(extras.arguments && {arguments: extras.arguments}),
    ...(requestId && {request_id: requestId}),
  })
  return {status, type: jsonType, body, error}
}

/** Lets go of whatever feeds a stream that will not be read. */
export function discard({stream}: Reply): void {
  if (stream && 'destroy' in stream && typeof stream.destroy === 'function') stream.destroy()
  else
    stream?.[Symbol.asyncIterator]()
      .return?.()
      .catch(() => {})
}

/** Gives what `change` makes of a reply. If that throws, the reply is let go. */
export function changeReply(reply: Reply, change: () => Reply): Reply {
  try {
    return change()
  } catch (error) {
    discard(reply)
    throw error
  }
}
