import {STATUS_CODES} from 'node:http'
import type {HttpResponse} from '../../native/uws.js'
import type {Exchange} from '../pipeline/request/exchange.js'
import {discard, type Reply} from '../pipeline/request/reply.js'
import type {Connection} from './connection.js'
import {writeProtectiveHeaders} from './protective-headers.js'
import {acceptSocket} from './websocket.js'

/** A larger body might not fit the socket's buffer, and is sent with backpressure. */
const largestAtOnce = 64 << 10

const statusLines = Array.from({length: 600}, (_, status) => `${status} ${STATUS_CODES[status] ?? 'Unknown'}`)

export function writeHead(res: HttpResponse, reply: Reply, exchange: Exchange): void {
  const {responseHeaders, responseCookies, mustNotBeStored} = exchange
  let {etag} = reply
  let type = reply.status === 304 ? undefined : reply.type
  if (reply.status !== 200) res.writeStatus(statusLines[reply.status] ?? '500 Internal Server Error')
  if (responseHeaders)
    for (const [key, {name, value}] of responseHeaders) {
      // An error is JSON, whatever type the route meant its result to have.
      if (key === 'content-type') type = reply.error ? type : value
      else if (key === 'etag') etag = value
      else if (key !== 'cache-control' || !mustNotBeStored) res.writeHeader(name, value)
    }
  writeProtectiveHeaders(res, exchange)
  if (type) res.writeHeader('Content-Type', printable(type))
  if (etag) res.writeHeader('ETag', etag)
  if (mustNotBeStored) res.writeHeader('Cache-Control', 'no-store')
  if (responseCookies) for (const cookie of exchange.cookieHeaders()) res.writeHeader('Set-Cookie', cookie)
}

/** A type may come from a database column or an upload, and uWS lets line breaks through. */
function printable(type: string): string {
  return type === 'application/json' || /^[ -~]*$/.test(type) ? type : 'application/octet-stream'
}

function writeWhole(connection: Connection, reply: Reply, exchange: Exchange): void {
  const {res, closes} = connection
  const {status, body} = reply
  connection.beforeLastWrite()
  writeHead(res, reply, exchange)
  connection.ended = true
  const neverHasBody = status === 204 || status === 304
  if (!neverHasBody && exchange.method !== 'HEAD') return void res.end(body ?? '', closes)
  const length = body === undefined ? (reply.length ?? (reply.stream ? undefined : 0)) : Buffer.byteLength(body)
  if (length !== undefined && !neverHasBody) res.writeHeader('Content-Length', String(length))
  // Any argument to endWithoutBody becomes a wrong Content-Length, so the client is asked to close.
  if (closes) res.writeHeader('Connection', 'close')
  res.endWithoutBody()
}

/** Whether writing the reply waits for the client, so that the connection must be detached first. */
export function needsBackpressure({status, body, stream}: Reply, {method}: Exchange): boolean {
  const isLong =
    stream !== undefined ||
    (body !== undefined && (body.length > largestAtOnce || Buffer.byteLength(body) > largestAtOnce))
  return isLong && method !== 'HEAD' && status !== 204 && status !== 304
}

export function writeAtOnce(connection: Connection, reply: Reply, exchange: Exchange): void {
  if (reply.stream) discard(reply)
  if (connection.ended) return
  connection.resumeReading()
  if (reply.socket) acceptSocket(connection, reply.socket)
  else if (connection.isDetached) connection.res.cork(() => writeWhole(connection, reply, exchange))
  else writeWhole(connection, reply, exchange)
}
