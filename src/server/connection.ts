import ipaddr from 'ipaddr.js'
import type {HttpRequest, HttpResponse, us_socket_context_t} from '../../native/uws.js'
import type {Transport} from '../pipeline/request/client.js'

const upgradeHeaders = ['sec-websocket-key', 'sec-websocket-protocol', 'sec-websocket-extensions'] as const

/** Well within the 8 to 12 s after which uWS closes a connection that it takes for idle. */
const keepOpenMs = 2000

/** One request's uWS objects. `req` dies when the handler returns, and `res` when the reply ends or the client leaves. */
export class Connection implements Transport {
  readonly res: HttpResponse
  readonly tls: boolean
  readonly upgradeContext: us_socket_context_t | undefined
  readonly proxiedAddress: string
  /** `res` must no longer be touched. */
  ended = false
  /** The connection closes after this reply. */
  closes: boolean
  #req: HttpRequest | undefined
  #headers: Map<string, string> | undefined
  #peer: string | undefined
  #reading: 'yes' | 'later' | 'after-reply' = 'yes'
  #readTimer: NodeJS.Timeout | undefined
  #keepOpenTimer: NodeJS.Timeout | undefined

  constructor(res: HttpResponse, req: HttpRequest, tls: boolean, upgradeContext?: us_socket_context_t) {
    this.res = res
    this.#req = req
    this.tls = tls
    this.upgradeContext = upgradeContext
    const proxied = res.getProxiedRemoteAddress()
    this.proxiedAddress = proxied.byteLength ? ipaddr.fromByteArray([...new Uint8Array(proxied)]).toString() : ''
    // uWS takes a PROXY header before any request, so on a second one the client could name its own address.
    this.closes = this.proxiedAddress !== ''
  }

  get canUpgrade(): boolean {
    return this.upgradeContext !== undefined
  }

  /** The handler has returned, so writes need a cork. */
  get isDetached(): boolean {
    return this.#req === undefined
  }

  header(name: string): string {
    return this.#req ? this.#req.getHeader(name) : (this.#headers?.get(name) ?? '')
  }

  headers(): Map<string, string> {
    if (this.#headers) return this.#headers
    const headers = new Map<string, string>()
    this.#req?.forEach((name, value) => {
      const earlier = headers.get(name)
      headers.set(name, earlier === undefined ? value : `${earlier}${name === 'cookie' ? ';' : ','} ${value}`)
    })
    this.#headers = headers
    return headers
  }

  peerAddress(): string {
    this.#peer ??= this.ended ? '' : Buffer.from(this.res.getRemoteAddressAsText()).toString('latin1')
    return this.#peer
  }

  /** To be called before the handler returns without a reply. */
  detach(onAborted: () => void): void {
    this.headers()
    this.#req = undefined
    this.res.onAborted(() => {
      this.ended = true
      onAborted()
    })
  }

  stopReading(forMs?: number): void {
    if (this.ended || this.#reading === 'after-reply') return
    clearTimeout(this.#readTimer)
    this.res.pause()
    this.#reading = forMs === undefined ? 'after-reply' : 'later'
    if (forMs === undefined) return
    this.#readTimer = setTimeout(() => {
      this.resumeReading()
      this.keepOpen()
    }, forMs)
  }

  /** Starts uWS's idle timer too, so the reply must follow at once, or else `keepOpen`. */
  resumeReading(): void {
    if (this.#reading === 'yes') return
    clearTimeout(this.#readTimer)
    this.#reading = 'yes'
    this.#restartSocket()
  }

  /** `resume` restores what the thread's last `pause` saved, which may be another socket's state, so they go in pairs. */
  #restartSocket(): void {
    if (this.ended) return
    this.res.pause()
    this.res.resume()
  }

  /** Until `release`, keeps uWS's idle timer from running out. That is started by every write that has to wait. */
  keepOpen(): void {
    this.#keepOpenTimer ??= setInterval(() => {
      if (this.#reading === 'yes') this.#restartSocket()
    }, keepOpenMs)
  }

  /** uWS cannot close after every kind of reply. A connection that it no longer reads is left to its idle timer. */
  beforeLastWrite(): void {
    this.resumeReading()
    if (this.proxiedAddress) this.res.pause()
  }

  release(): void {
    clearTimeout(this.#readTimer)
    clearInterval(this.#keepOpenTimer)
  }

  /** The arguments that `res.upgrade` takes from the request. */
  upgradeHeaders(): [key: string, protocol: string, extensions: string] {
    const [key, protocol, extensions] = upgradeHeaders
    return [this.header(key), this.header(protocol), this.header(extensions)]
  }
}
