import type {HttpRequest, HttpResponse, TemplatedApp, us_socket_context_t} from '../../native/uws.js'
import type {Options} from '../config/options/table.js'
import type {SocketListener} from '../request/reply.js'
import type {Connection} from './connection.js'

export interface SocketHooks {
  upgrade(res: HttpResponse, req: HttpRequest, context: us_socket_context_t): void
  /** uWS's connection filter does not report the close of a connection that became a websocket. */
  closed(): void
}

/** Sends upgrade requests through the routes, and serves the sockets that they accept. Returns a function that closes those. */
export function serveSockets(_app: TemplatedApp, _options: Options, _hooks: SocketHooks): () => void {
  return () => {}
}

export function acceptSocket(connection: Connection, _listener: SocketListener): void {
  connection.res.close()
}
