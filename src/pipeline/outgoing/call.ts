import {X509Certificate} from 'node:crypto'
import {readFileSync} from 'node:fs'
import http, {type IncomingHttpHeaders} from 'node:http'
import https from 'node:https'
import {createSecureContext, type SecureContext} from 'node:tls'
import {version} from '../../config/package.js'
import {readProxySettings} from './proxy-settings.js'
import {TunnelAgent, type TunnelOptions} from './tunnel.js'

export interface Call {
  url: URL
  /** By default GET. */
  method?: string
  headers?: Record<string, string>
  body?: string | Uint8Array | undefined
  /** Milliseconds for the whole call, from looking the host up to the last byte. */
  timeout: number
  /** The most bytes of the answer's body. */
  maxSize: number
  signal?: AbortSignal | undefined
}

/** Any status is an answer. A redirect is not followed, and a body is not decompressed. */
export interface Answer {
  status: number
  headers: IncomingHttpHeaders
  body: Buffer
}

export type CallOut = (call: Call) => Promise<Answer>

const failures = {
  'bad-request': 'cannot be sent',
  'no-connection': 'got no connection',
  broken: 'got a broken answer',
  timeout: 'timed out',
  'too-large': 'got too large an answer',
  aborted: 'was given up',
}

export type Failure = keyof typeof failures

/** Its message names the origin and Node's error code alone, since a path, query or header may hold a secret. */
export class CallError extends Error {
  readonly failure: Failure

  constructor(failure: Failure, url: URL, cause?: unknown) {
    const code = (cause as NodeJS.ErrnoException | undefined)?.code
    super(`the call to ${url.origin} ${failures[failure]}${code ? ` (${code})` : ''}`)
    this.failure = failure
  }
}

// Idle connections close before the 5 s after which many servers drop them.
const keepAlive = {keepAlive: true, maxFreeSockets: 32, timeout: 4000}

/**
 * Makes a function for outgoing calls, with connections of its own. It sets no bound on calls at once: its user must.
 * Throws if `caFile`, the authorities to trust in place of Node's, cannot be used.
 */
export function createCallOut(caFile: string | undefined, warn: (message: string) => void = () => {}): CallOut {
  const trust = caFile === undefined ? {} : {secureContext: readAuthorities(caFile)}
  const plain = new http.Agent(keepAlive)
  const secure = new https.Agent({...keepAlive, ...trust})
  const proxy = readProxySettings(process.env, warn)
  const tunnel = proxy && new TunnelAgent(proxy, {...keepAlive, ...trust})
  return call => {
    if (call.url.protocol !== 'https:') return send(call, plain)
    return send(call, tunnel && proxy.carries(call.url) ? tunnel : secure)
  }
}

function readAuthorities(file: string): SecureContext {
  try {
    const ca = readFileSync(file)
    // A secure context silently takes a file with no certificate in it.
    new X509Certificate(ca)
    return createSecureContext({ca})
  } catch (error) {
    const {code} = error as NodeJS.ErrnoException
    throw new Error(`"ssl-ca-certificates" must be a readable file of PEM certificates; ${file} is not (${code})`)
  }
}

// undici 7 takes less CPU for a call, but over 15 MB more memory once loaded, and needs as much code around it. It also
// fails on valid answers (an unasked-for 100, a 304 with Content-Length), and goes on connecting for a call given up.
function send(call: Call, agent: http.Agent): Promise<Answer> {
  const {url, body, signal, maxSize} = call
  const method = call.method?.toUpperCase() ?? 'GET'
  const isSecure = url.protocol === 'https:'
  const tunnelling = agent instanceof TunnelAgent ? new AbortController() : undefined

  return new Promise((resolve, reject) => {
    let request: http.ClientRequest | undefined
    let settled = false
    const deadline = setTimeout(() => fail('timeout'), Math.min(call.timeout, 2 ** 31 - 1))
    const abort = (): void => fail('aborted')

    function settle(): void {
      settled = true
      clearTimeout(deadline)
      signal?.removeEventListener('abort', abort)
    }

    function fail(failure: Failure, cause?: unknown): void {
      if (settled) return
      settle()
      request?.destroy()
      tunnelling?.abort()
      reject(new CallError(failure, url, cause))
    }

    function receive(response: http.IncomingMessage): void {
      const chunks: Buffer[] = []
      let size = 0
      response.on('error', error => fail('broken', error))
      if (method !== 'HEAD' && Number(response.headers['content-length']) > maxSize) fail('too-large')
      response.on('data', (chunk: Buffer) => {
        size += chunk.length
        if (size > maxSize) fail('too-large')
        else chunks.push(chunk)
      })
      response.on('end', () => {
        settle()
        resolve({status: response.statusCode ?? 0, headers: response.headers, body: Buffer.concat(chunks)})
      })
    }

    function start(mayRetry: boolean): void {
      const headers = {'User-Agent': `jmpapi/${version}`, ...call.headers}
      const options: TunnelOptions = {method, headers, agent, givenUp: tunnelling?.signal}
      const sent = (isSecure ? https : http).request(url, options)
      let connected = false
      let answered = false
      request = sent
      sent.on('socket', socket => {
        connected = sent.reusedSocket
        if (!connected) socket.once(isSecure ? 'secureConnect' : 'connect', () => (connected = true))
      })
      sent.on('response', response => {
        answered = true
        receive(response)
      })
      sent.on('error', (error: NodeJS.ErrnoException) => {
        // The server may close an idle connection just as it is used. Only what is safe to repeat is sent again.
        if (mayRetry && !settled && !answered && sent.reusedSocket && error.code === 'ECONNRESET') start(false)
        else fail(connected ? 'broken' : 'no-connection', error)
      })
      sent.on('upgrade', (_, socket) => {
        socket.destroy()
        fail('broken')
      })
      // Node frames the body of a GET or DELETE only if told to, and unframed it would pass for a second request.
      sent.removeHeader('Content-Length')
      if (sent.hasHeader('Transfer-Encoding')) sent.removeHeader('Transfer-Encoding')
      if (body !== undefined || /^P/.test(method)) sent.setHeader('Content-Length', Buffer.byteLength(body ?? ''))
      sent.end(body)
    }

    signal?.addEventListener('abort', abort)
    try {
      if (signal?.aborted) abort()
      else start(method === 'GET' || method === 'HEAD')
    } catch (error) {
      fail('bad-request', error)
    }
  })
}
