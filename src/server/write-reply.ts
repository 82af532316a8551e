import {STATUS_CODES} from 'node:http'
import type {HttpResponse} from '../../native/uws.js'
import type {Exchange} from '../request/exchange.js'
import type {Reply} from '../request/reply.js'
import type {Connection} from './connection.js'
import {acceptSocket} from './websocket.js'

/** A larger body might not fit the socket's buffer, and is sent with backpressure. */
const largestAtOnce = 64 << 10

/**
 * uWS keeps what a `write` could not send until the next one. Pieces smaller than what a writable socket takes keep
 * that remainder from growing.
 */
const chunkedPiece = 16 << 10

const statusLines = Array.from({length: 600}, (_, status) => `${status} ${STATUS_CODES[status] ?? 'Unknown'}`)

function writeHead(res: HttpResponse, reply: Reply, exchange: Exchange): void {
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
  connection.ended = true
  writeHead(res, reply, exchange)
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
  const isLong = stream !== undefined || (body !== undefined && body.length > largestAtOnce)
  return isLong && method !== 'HEAD' && status !== 204 && status !== 304
}

/** Lets go of whatever feeds a stream that will not be read. */
export function discard({stream}: Reply): void {
  if (stream && 'destroy' in stream && typeof stream.destroy === 'function') stream.destroy()
  else
    stream?.[Symbol.asyncIterator]()
      .return?.()
      .catch(() => {})
}

export function writeAtOnce(connection: Connection, reply: Reply, exchange: Exchange): void {
  if (reply.stream) discard(reply)
  if (connection.ended) return
  if (reply.socket) acceptSocket(connection, reply.socket)
  else if (connection.isDetached) connection.res.cork(() => writeWhole(connection, reply, exchange))
  else writeWhole(connection, reply, exchange)
}

/** Sends a reply as fast as the client reads it. If its source fails, the connection is broken and the error thrown. */
export async function writeGradually(
  connection: Connection,
  reply: Reply,
  exchange: Exchange,
  stallMs: number,
): Promise<void> {
  if (connection.ended) return discard(reply)
  const {res} = connection
  const whole = typeof reply.body === 'string' ? Buffer.from(reply.body) : reply.body
  const total = whole?.length ?? reply.length
  let wake = (): void => {}
  exchange.onAbort(() => wake())
  res.cork(() => writeHead(res, reply, exchange))
  res.onWritable(() => {
    wake()
    return true
  })

  async function untilWritable(): Promise<void> {
    const timer = setTimeout(() => connection.ended || res.close(), stallMs)
    await new Promise<void>(resolve => {
      wake = resolve
    })
    clearTimeout(timer)
  }

  async function sendCounted(chunk: Uint8Array, size: number): Promise<void> {
    const start = res.getWriteOffset()
    for (let sent = false; !sent && !connection.ended; ) {
      res.cork(() => {
        ;[sent, connection.ended] = res.tryEnd(chunk.subarray(res.getWriteOffset() - start), size)
      })
      if (!sent && !connection.ended) await untilWritable()
    }
  }

  async function sendChunked(chunk: Uint8Array): Promise<void> {
    for (let at = 0; at < chunk.length && !connection.ended; at += chunkedPiece) {
      let sent = false
      res.cork(() => {
        sent = res.write(chunk.subarray(at, at + chunkedPiece))
      })
      if (!sent && !connection.ended) await untilWritable()
    }
  }

  try {
    for await (const chunk of whole ? [whole] : (reply.stream ?? [])) {
      if (!connection.ended && chunk.length)
        await (total === undefined ? sendChunked(chunk) : sendCounted(chunk, total))
      if (connection.ended) return
    }
    if (connection.ended) return
    if (total) throw new Error('A reply ended before its stated length')
    connection.ended = true
    res.cork(() => res.end('', connection.closes))
  } catch (error) {
    if (!connection.ended) res.close()
    if (!exchange.aborted || !(error instanceof Error && 'code' in error)) throw error
  }
}
