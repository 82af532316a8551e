import http from 'node:http'
import https from 'node:https'
import {isIP} from 'node:net'
import type {Duplex} from 'node:stream'
import type {ProxySettings} from './proxy-settings.js'

export interface TunnelOptions extends https.RequestOptions {
  /** Ends a tunnel that is not open yet. Destroying the request cannot, since it has no socket until then. */
  givenUp?: AbortSignal | undefined
}

/** Its code tells the log that the fault lies before the upstream. */
const proxyError = (code: string): Error => Object.assign(new Error('No tunnel'), {code: `HTTPS_PROXY: ${code}`})

/**
 * Opens each connection through a proxy, with CONNECT. TLS then runs inside it as it would without.
 * https-proxy-agent hands on a proxy's refusal as if the upstream had answered so.
 */
export class TunnelAgent extends https.Agent {
  readonly #proxy: ProxySettings

  constructor(proxy: ProxySettings, options: https.AgentOptions) {
    super(options)
    this.#proxy = proxy
  }

  override createConnection(options: TunnelOptions, done: (error: Error | null, socket: Duplex) => void): undefined {
    const {isSecure, host, port, authorization} = this.#proxy
    const target = `${isIP(options.host ?? '') === 6 ? `[${options.host}]` : options.host}:${options.port}`
    const request = (isSecure ? https : http).request({
      host,
      port,
      method: 'CONNECT',
      path: target,
      headers: {Host: target, Connection: 'keep-alive', ...(authorization && {'Proxy-Authorization': authorization})},
      // Left to itself, Node would look for the Host header's name in the proxy's certificate.
      agent:
        isSecure && new https.Agent({secureContext: this.options.secureContext, servername: isIP(host) ? '' : host}),
      signal: options.givenUp,
    })
    // Node's types ask for a socket beside an error too.
    const refuse = (code: string): void => (done as (error: Error) => void)(proxyError(code))
    request.on('error', (error: NodeJS.ErrnoException) => refuse(error.code ?? 'failed'))
    request.on('connect', ({statusCode = 0}, socket) => {
      if (statusCode < 200 || statusCode > 299) {
        socket.destroy()
        return refuse(`status ${statusCode}`)
      }
      const inside = {...options, socket}
      done(null, super.createConnection(inside) as Duplex)
    })
    request.end()
  }
}
