import {pipeline} from 'node:stream'
import {promisify} from 'node:util'
import {brotliCompress, constants, createBrotliCompress, createGzip, gzip} from 'node:zlib'
import type {Exchange} from '../pipeline/request/exchange.js'
import type {Reply} from '../pipeline/request/reply.js'
import type {Eventually} from '../pipeline/step.js'

const smallestBytes = 2048
const compressibleType = /^(text\/|application\/(json|javascript|xml)\b|[^;]*\+(json|xml)\b)/

// Past these, replies go as they are: zlib's threads and memory must not become the queue.
const maxBodiesAtOnce = 16
const maxStreamsAtOnce = 16

const gzipOptions = {level: 3}
const brotliOptions = {params: {[constants.BROTLI_PARAM_QUALITY]: 3, [constants.BROTLI_PARAM_LGWIN]: 18}}
const codecs = {
  gzip: {
    whole: (body: string | Uint8Array) => promisify(gzip)(body, gzipOptions),
    stream: () => createGzip(gzipOptions),
  },
  br: {
    whole: (body: string | Uint8Array) => promisify(brotliCompress)(body, brotliOptions),
    stream: () => createBrotliCompress(brotliOptions),
  },
}
type Encoding = keyof typeof codecs

let bodies = 0
let streams = 0

/** The accepted encoding of the highest weight, gzip where they tie (RFC 9110, section 12.5.3). */
export function chooseEncoding(acceptEncoding: string): Encoding | undefined {
  const weights = new Map<string, number>()
  for (const entry of acceptEncoding.toLowerCase().split(',', 16)) {
    const [name = '', weight] = entry.split(';')
    weights.set(name.trim(), weight === undefined ? 1 : Number(weight.split('=')[1]))
  }
  const weightOf = (name: string): number => weights.get(name) ?? weights.get('*') ?? 0
  const best = weightOf('br') > weightOf('gzip') ? 'br' : 'gzip'
  return weightOf(best) > 0 && weightOf(best) >= (weights.get('identity') ?? 0) ? best : undefined
}

export function isLarge({body, stream, length}: Reply): boolean {
  return (body?.length ?? length ?? (stream ? smallestBytes : 0)) >= smallestBytes
}

/** Compresses a large reply, on zlib's own threads, if the client accepts that. */
export function compress(reply: Reply, exchange: Exchange): Eventually<Reply> {
  const set = (name: string): string | undefined => exchange.responseHeaders?.get(name)?.value
  if (reply.status === 206 || reply.holdsSecret || set('content-encoding')) return reply
  if (!compressibleType.test(set('content-type') ?? reply.type ?? '') || set('cache-control')?.includes('no-transform'))
    return reply
  exchange.setHeader('Vary', 'Accept-Encoding')
  const accepted = exchange.method === 'HEAD' || reply.status === 304 ? '' : exchange.header('accept-encoding')
  const encoding = accepted && chooseEncoding(accepted)
  if (!encoding || (reply.stream ? streams >= maxStreamsAtOnce : bodies >= maxBodiesAtOnce)) return reply

  exchange.setHeader('Content-Encoding', encoding)
  // Other bytes cannot share a strong validator.
  const encoded = {...reply, length: undefined, etag: reply.etag?.replace(/^"/, 'W/"')}
  if (reply.stream) {
    streams++
    const stream = pipeline(reply.stream, codecs[encoding].stream(), () => streams--)
    exchange.onAbort(() => stream.destroy())
    return {...encoded, stream}
  }
  bodies++
  const body = codecs[encoding].whole(reply.body ?? '').finally(() => bodies--)
  return body.then(bytes => ({...encoded, body: bytes}))
}
