import {once} from 'node:events'
import {createServer} from 'node:net'
import {type AppOptions, loadUws, type TemplatedApp, type us_listen_socket} from '../../native/uws.js'
import {log} from '../base/observe/log.js'
import {formatListenAddress, type ListenAddress} from '../config/addresses.js'

/** Without SO_REUSEPORT, under which a second gateway would silently take half the traffic. */
const exclusivePort = 1

const reasons: Record<string, string> = {
  EADDRINUSE: 'the port is in use by another process',
  EACCES: 'this user may not bind that port',
  EADDRNOTAVAIL: 'this machine has no such address',
  ENOTFOUND: 'the host name is unknown',
}

export function listenError(address: ListenAddress, {code = '', message}: NodeJS.ErrnoException): Error {
  return new Error(`Cannot listen on ${formatListenAddress(address)}: ${reasons[code] ?? message}`)
}

/** uWS gives no reason, so Node is asked to try. */
async function explainFailure(address: ListenAddress): Promise<Error> {
  const probe = createServer().listen(address)
  const error = await once(probe, 'listening').then(
    () => new Error('it was in use a moment ago'),
    (thrown: Error) => thrown,
  )
  probe.close()
  return listenError(address, error)
}

/** Accepts connections on the main thread, and deals them to the HTTP threads' apps in turn. */
export class Acceptor {
  readonly app: TemplatedApp
  readonly #scheme: 'http' | 'https'
  /** By address as configured, since port 0 becomes another. */
  readonly #listeners = new Map<string, {socket: us_listen_socket; url: string}>()

  constructor(tls: AppOptions | undefined) {
    this.app = tls ? loadUws().SSLApp(tls) : loadUws().App()
    this.#scheme = tls ? 'https' : 'http'
  }

  get urls(): string[] {
    return [...this.#listeners.values()].map(({url}) => url)
  }

  /** Opens those that are not open yet. */
  async listen(addresses: ListenAddress[]): Promise<void> {
    for (const address of addresses) {
      if (this.#listeners.has(formatListenAddress(address))) continue
      const socket = await new Promise<us_listen_socket | false>(resolve =>
        this.app.listen(address.host, address.port, exclusivePort, resolve),
      )
      if (!socket) throw await explainFailure(address)
      const url = `${this.#scheme}://${formatListenAddress({...address, port: loadUws().us_socket_local_port(socket)})}`
      this.#listeners.set(formatListenAddress(address), {socket, url})
      log.info('listening', {url})
    }
  }

  closeAllBut(addresses: ListenAddress[]): void {
    const wanted = new Set(addresses.map(formatListenAddress))
    for (const [name, {socket}] of this.#listeners) {
      if (wanted.has(name)) continue
      loadUws().us_listen_socket_close(socket)
      this.#listeners.delete(name)
    }
  }
}
