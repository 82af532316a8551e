import type {HttpRequest, HttpResponse, us_socket_context_t} from '../../native/uws.js'
import type {Transport} from '../request/client.js'

const upgradeHeaders = ['sec-websocket-key', 'sec-websocket-protocol', 'sec-websocket-extensions'] as const

/** One request's uWS objects. `req` dies when the handler returns, and `res` when the reply ends or the client leaves. */
export class Connection implements Transport {
  readonly res: HttpResponse
  readonly tls: boolean
  readonly upgradeContext: us_socket_context_t | undefined
  /** `res` must no longer be touched. */
  ended = false
  /** The connection closes after this reply. */
  closes = false
  #req: HttpRequest | undefined
  #headers: Map<string, string> | undefined
  #peer: string | undefined

  constructor(res: HttpResponse, req: HttpRequest, tls: boolean, upgradeContext?: us_socket_context_t) {
    this.res = res
    this.#req = req
    this.tls = tls
    this.upgradeContext = upgradeContext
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

  /** The arguments that `res.upgrade` takes from the request. */
  upgradeHeaders(): [key: string, protocol: string, extensions: string] {
    const [key, protocol, extensions] = upgradeHeaders
    return [this.header(key), this.header(protocol), this.header(extensions)]
  }
}
