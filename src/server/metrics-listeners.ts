import {once} from 'node:events'
import {createServer, type Server, type ServerResponse} from 'node:http'
import type {AddressInfo} from 'node:net'
import {HttpError, notFound} from '../base/errors/http-error.js'
import {log} from '../base/observe/log.js'
import {metricsType} from '../base/observe/metrics.js'
import {formatListenAddress, type ListenAddress} from '../config/addresses.js'
import type {Options} from '../config/options/table.js'
import {errorReply, jsonType, type Reply} from '../pipeline/request/reply.js'
import type {MainThread} from '../pipeline/services.js'
import {listenError} from './acceptor.js'
import {protectiveHeaders} from './protective-headers.js'

type Source = Pick<MainThread, 'scrape' | 'whyUnready'>

const maxConnections = 64

/** `metrics-addresses`: served by the main thread, so they answer however busy the others are. */
export class MetricsListeners {
  readonly #source: Source
  readonly #servers = new Map<string, Server>()
  #headers: Record<string, string> = {}

  constructor(source: Source) {
    this.#source = source
  }

  /** Opens those that are not open yet. */
  async listen(options: Options): Promise<void> {
    this.#headers = Object.fromEntries(protectiveHeaders(options, false))
    for (const address of options['metrics-addresses']) {
      if (this.#servers.has(formatListenAddress(address))) continue
      const server = createServer({requestTimeout: 10_000, headersTimeout: 10_000}, (req, res) => {
        this.#answer(req.url?.split('?')[0], res).catch(() => res.destroy())
      })
      server.maxConnections = maxConnections
      await once(server.listen(address), 'listening').catch(error => {
        throw listenError(address, error)
      })
      this.#servers.set(formatListenAddress(address), server)
      const {port} = server.address() as AddressInfo
      log.info('serving metrics', {url: `http://${formatListenAddress({...address, port})}/metrics`})
    }
  }

  closeAllBut(addresses: ListenAddress[]): void {
    const wanted = new Set(addresses.map(formatListenAddress))
    for (const [name, server] of this.#servers) {
      if (wanted.has(name)) continue
      server.close().closeAllConnections()
      this.#servers.delete(name)
    }
  }

  async #answer(path: string | undefined, res: ServerResponse): Promise<void> {
    const send = (code: number, type: string, body: string): void =>
      void res.writeHead(code, {...this.#headers, 'Content-Type': type}).end(body)
    if (path === '/metrics') return send(200, metricsType, await this.#source.scrape())
    const fail = ({status, body}: Reply): void => send(status, jsonType, String(body))
    if (path !== '/healthz' && path !== '/readyz') return fail(errorReply(notFound()))
    const why = path === '/readyz' && (await this.#source.whyUnready())
    if (why) fail(errorReply(new HttpError('not-ready', why)))
    else send(200, jsonType, JSON.stringify({status: 'ok'}))
  }
}
