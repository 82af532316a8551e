import type {HttpResponse, TemplatedApp, WebSocket} from '../../native/uws.js'
import {withOptions} from '../config/options/table.js'
import {
  Admission,
  type CloseReason,
  Conversation,
  closes,
  openSockets,
  type Peer,
  type Routes,
  sentMessages,
  websocketOptions,
} from '../features/websocket/index.js'
import type {Exchange} from '../pipeline/request/exchange.js'
import type {Reply} from '../pipeline/request/reply.js'
import type {Api} from '../routing/api.js'
import type {Connection} from './connection.js'
import {writeProtectiveHeaders} from './protective-headers.js'
import {inSpareCork} from './spare-cork.js'

type Upgrade = NonNullable<Parameters<TemplatedApp['ws']>[1]['upgrade']>

export interface SocketHost {
  /** The config that serves now. */
  api(): Api
  upgrade: Upgrade
  /** Lets go of a reply that will not be sent. */
  discard(reply: Reply): void
  /** uWS's connection filter does not report the close of a connection that became a websocket. */
  closed(): void
}

interface SocketData {
  admission: Admission | undefined
  peer?: UwsPeer
}

/** RFC 6455, section 7.4.1, and the IANA registry for 1013. */
const farewells: Partial<Record<CloseReason, [code: number, text: string]>> = {
  session: [1008, 'The session has ended'],
  access: [1008, 'Not authorized'],
  unchecked: [1013, 'Access cannot be checked now'],
  stop: [1001, 'The gateway is stopping'],
}

/** uWS pings a quiet client before this is up, which also keeps a proxy's usual 60 s from running out. */
const idleSeconds = 60
const sweepMs = 1000
/** All of a thread's sockets together may be this many times `websocket-max-backlog` behind. */
const backlogsPerThread = 16
const sentAtOnce = 1

let threadBacklog = 0

class UwsPeer implements Peer {
  readonly conversation: Conversation
  /** uWS throws if a closed socket is touched. */
  #socket: WebSocket<SocketData> | undefined
  #reason: CloseReason | undefined
  #backlog = 0

  constructor(socket: WebSocket<SocketData>, admission: Admission, routes: Routes) {
    this.#socket = socket
    this.conversation = new Conversation(admission, this, routes)
    openSockets.inc()
  }

  send(text: string): void {
    if (this.#backlog) {
      const most = this.conversation.admission.handler.options['websocket-max-backlog']
      if (this.#backlog > most || threadBacklog > most * backlogsPerThread) this.close('slow')
    }
    if (!this.#socket) return
    sentMessages.count++
    // Some releases of uWS corrupt strings that are not ASCII.
    if (this.#socket.send(Buffer.from(text)) !== sentAtOnce || this.#backlog) this.measureBacklog()
  }

  close(reason: CloseReason): void {
    const farewell = farewells[reason]
    this.#reason ??= reason
    // A close frame would wait behind all that a slow reader has not read.
    if (farewell) this.#socket?.end(...farewell)
    else this.#socket?.close()
  }

  measureBacklog(): void {
    const backlog = this.#socket?.getBufferedAmount() ?? 0
    threadBacklog += backlog - this.#backlog
    this.#backlog = backlog
  }

  closed(code: number, text: string): void {
    this.#socket = undefined
    this.measureBacklog()
    this.conversation.closed()
    openSockets.dec()
    const byUws =
      code !== 1006 ? 'client' : /too big/i.test(text) ? 'too_large' : /timed out/i.test(text) ? 'idle' : 'client'
    closes.inc({reason: this.#reason ?? byUws})
  }
}

function routesOf({api, discard}: SocketHost): Routes {
  return {
    get site() {
      return api()
    },
    async run(request: Exchange): Promise<Reply> {
      const reply = await api().run(request, api().match(request.method, request.path))
      discard(reply)
      return reply
    },
  }
}

/**
 * Sends upgrade requests through the routes, and serves the sockets that they accept. Returns a function that closes
 * those, each when it has answered its messages.
 */
export function serveSockets(app: TemplatedApp, host: SocketHost): () => Promise<unknown> {
  const peers = new Set<UwsPeer>()
  const routes = routesOf(host)
  let sweep: NodeJS.Timeout | undefined
  let isStopping = false

  app.ws<SocketData>('/*', {
    maxPayloadLength: withOptions(websocketOptions, host.api().options)['websocket-max-message-size'],
    // No limit, since uWS would skip messages and leave the socket open. `send` keeps the limit.
    maxBackpressure: 0,
    idleTimeout: idleSeconds,
    upgrade: host.upgrade,
    open(socket) {
      const data = socket.getUserData()
      const peer = new UwsPeer(socket, data.admission as Admission, routes)
      // The first admission would keep its whole config alive through every reload.
      data.admission = undefined
      data.peer = peer
      peers.add(peer)
      sweep ??= setInterval(() => {
        for (const {conversation} of peers) conversation.verify()
      }, sweepMs).unref()
      if (isStopping) void peer.conversation.finish()
    },
    message: (socket, data) => socket.getUserData().peer?.conversation.receive(Buffer.from(data).toString()),
    drain: socket => socket.getUserData().peer?.measureBacklog(),
    close(socket, code, text) {
      const peer = socket.getUserData().peer as UwsPeer
      peer.closed(code, Buffer.from(text).toString())
      peers.delete(peer)
      host.closed()
      if (peers.size) return
      clearInterval(sweep)
      sweep = undefined
    },
  })

  return () => {
    isStopping = true
    return Promise.all([...peers].map(({conversation}) => conversation.finish()))
  }
}

export function acceptSocket(connection: Connection, admission: object): void {
  const {res, upgradeContext} = connection
  if (!upgradeContext || !(admission instanceof Admission)) return void res.close()
  const headers = connection.upgradeHeaders()
  const isLate = connection.isDetached
  const upgrade = (): void => {
    if (connection.ended) return
    connection.ended = true
    res.upgrade<SocketData>({admission}, ...headers, upgradeContext)
  }
  // The socket's messages can refer to the request's address and headers, which uWS is about to forget.
  connection.peerAddress()
  if (!isLate) connection.detach(() => {})
  res.cork(() => writeHead(res, admission.request))
  if (isLate) inSpareCork(upgrade)
  else upgrade()
}

function writeHead(res: HttpResponse, request: Exchange): void {
  res.writeStatus('101 Switching Protocols')
  for (const {name, value} of request.responseHeaders?.values() ?? []) res.writeHeader(name, value)
  writeProtectiveHeaders(res, request)
  for (const cookie of request.cookieHeaders()) res.writeHeader('Set-Cookie', cookie)
}
