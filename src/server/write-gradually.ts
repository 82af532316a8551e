import {log} from '../base/observe/log.js'
import {throttled} from '../base/observe/throttle.js'
import type {Exchange} from '../pipeline/request/exchange.js'
import {discard, type Reply} from '../pipeline/request/reply.js'
import {ChunkStream, freeChunk} from '../sql/chunk-stream.js'
import type {Connection} from './connection.js'
import {writeHead} from './write-reply.js'

/** A socket is reported writable only when megabytes of it are free, so a slow reader's progress is found by trying. */
const triesPerTimeout = 8
/** A TLS write reports no progress until all of it has gone. */
const tlsPiece = 32 << 10
/** With its framing it fits uWS's cork buffer, and so takes one system call. */
const chunkedPiece = (16 << 10) - 16
/** uWS says whether it has sent its backlog only in answer to another write, so some bytes are kept for asking. */
const chunkedReserve = 64

const mayLogTimeout = throttled('replies that timed out', 10)

/** Waits for a client to read, and closes its connection if it reads nothing for the whole timeout. */
class Backpressure {
  readonly #connection: Connection
  readonly #exchange: Exchange
  readonly #timeoutMs: number
  #blockedAt: number | undefined
  #wake = (): void => {}

  constructor(connection: Connection, exchange: Exchange, timeoutMs: number) {
    this.#connection = connection
    this.#exchange = exchange
    this.#timeoutMs = timeoutMs
    exchange.onAbort(() => this.#wake())
    connection.res.onWritable(() => {
      this.progressed()
      this.#wake()
      return true
    })
  }

  progressed(): void {
    this.#blockedAt = undefined
  }

  /** To be called after a write that failed. Resolves when another is worth a try, or the connection has ended. */
  async wait(): Promise<void> {
    if (this.#connection.ended) return
    this.#connection.resumeReading()
    this.#blockedAt ??= performance.now()
    if (performance.now() - this.#blockedAt >= this.#timeoutMs) return this.#timeOut()
    const timer = setTimeout(() => this.#wake(), this.#timeoutMs / triesPerTimeout)
    await new Promise<void>(resolve => {
      this.#wake = resolve
    })
    clearTimeout(timer)
  }

  #timeOut(): void {
    const {id, method, route, client} = this.#exchange
    const fields = {request_id: id, addr: client.address, method, route: route.path}
    if (mayLogTimeout()) log.warn('a reply was cut off by http-send-timeout', fields)
    this.#connection.res.close()
  }
}

type Source = Iterable<Uint8Array> | AsyncIterable<Uint8Array>

async function sendCounted(connection: Connection, client: Backpressure, source: Source, total: number): Promise<void> {
  const {res} = connection
  const largestPiece = connection.tls ? tlsPiece : total
  let offset = 0
  for await (const chunk of source) {
    for (let at = 0; at < chunk.length && !connection.ended; ) {
      // The last byte goes alone: uWS takes it only once it has no backlog, which its own timer would cut off.
      const isLast = offset === total - 1
      const piece = chunk.subarray(at, at + (isLast ? 1 : Math.min(largestPiece, total - offset - 1)))
      let sent = false
      res.cork(() => {
        if (isLast) connection.beforeLastWrite()
        ;[sent, connection.ended] = res.tryEnd(piece, total)
      })
      if (connection.ended) return
      const written = res.getWriteOffset() - offset
      at += written
      offset += written
      if (written) client.progressed()
      if (!sent) await client.wait()
    }
    if (connection.ended) return
  }
  if (!connection.ended) throw new Error('A reply ended before its stated length')
}

async function sendChunked(connection: Connection, client: Backpressure, source: Source): Promise<void> {
  const {res} = connection
  const buffer = Buffer.allocUnsafe(chunkedPiece + chunkedReserve)
  let held = 0

  /** uWS takes all that it is given. False if it has a backlog. */
  function send(count: number): boolean {
    let sent = false
    res.cork(() => {
      sent = res.write(buffer.subarray(0, count))
    })
    buffer.copyWithin(0, count, held)
    held -= count
    if (sent) client.progressed()
    return sent
  }

  async function drain(): Promise<void> {
    do await client.wait()
    while (held && !connection.ended && !send(1))
  }

  for await (const chunk of source) {
    for (let at = 0; at < chunk.length && !connection.ended; ) {
      const piece = chunk.subarray(at, at + buffer.length - held)
      buffer.set(piece, held)
      at += piece.length
      held += piece.length
      if (held > chunkedReserve && !send(held - chunkedReserve)) await drain()
    }
    if (source instanceof ChunkStream) freeChunk(chunk)
    if (connection.ended) return
  }
  // A backlog that is left at the end would be at the mercy of uWS's own timer.
  if (held && !connection.ended && !send(1)) await drain()
  if (connection.ended) return
  res.cork(() => {
    connection.beforeLastWrite()
    connection.ended = true
    // Asked to close, `end` would write its header into the middle of the body.
    res.end(buffer.subarray(0, held))
  })
}

/** Sends a reply as fast as the client reads it. If its source fails, the connection is broken and the error thrown. */
export async function writeGradually(
  connection: Connection,
  reply: Reply,
  exchange: Exchange,
  timeoutMs: number,
): Promise<void> {
  if (connection.ended) return discard(reply)
  const {res} = connection
  const whole = typeof reply.body === 'string' ? Buffer.from(reply.body) : reply.body
  const total = whole?.length ?? reply.length
  const source = whole ? [whole] : (reply.stream ?? [])
  const client = new Backpressure(connection, exchange, timeoutMs)
  connection.keepOpen()
  res.cork(() => {
    writeHead(res, reply, exchange)
    if (connection.closes) res.writeHeader('Connection', 'close')
  })
  try {
    await (total ? sendCounted(connection, client, source, total) : sendChunked(connection, client, source))
  } catch (error) {
    if (!connection.ended) res.close()
    if (!exchange.aborted || !(error instanceof Error && 'code' in error)) throw error
  }
}
