import type {HttpRequest, HttpResponse, us_socket_context_t} from '../../native/uws.js'
import {HttpError} from '../base/errors/http-error.js'
import {statusOfReason} from '../base/errors/reasons.js'
import {isLogged} from '../base/observe/log.js'
import {bodyUseOf} from '../describe/body-use.js'
import {percentDecode} from '../pipeline/args/urlencoded.js'
import {createBodyCheck, refusesUnknown} from '../pipeline/body-check.js'
import {Exchange} from '../pipeline/request/exchange.js'
import {reportFailure} from '../pipeline/request/failure.js'
import {errorReply, type Reply} from '../pipeline/request/reply.js'
import type {Eventually} from '../pipeline/step.js'
import type {Api} from '../routing/api.js'
import {BodyIntake} from './body-intake.js'
import {compress, isLarge} from './compress.js'
import {Connection} from './connection.js'
import {reportRequest} from './request-report.js'
import {writeGradually} from './write-gradually.js'
import {needsBackpressure, writeAtOnce} from './write-reply.js'

/** The state of the uWS app that a request came through. */
export interface Entrance {
  readonly tls: boolean
  /** It is on its way out, so each reply closes its connection. */
  readonly retiring: boolean
}

/** Takes each request of one thread from uWS through the routes and back. Nothing that a request does throws out of it. */
export class FrontEnd {
  /** A reload replaces it. Requests in flight finish on the one that they began with. */
  api: Api
  /** Requests that have not finished. Those that need no I/O are never counted. */
  inFlight = 0
  /** When a request last finished. */
  lastActive = 0

  constructor(api: Api) {
    this.api = api
  }

  handle(entrance: Entrance, res: HttpResponse, req: HttpRequest, upgradeContext?: us_socket_context_t): void {
    const startedAt = performance.now()
    const {api} = this
    const connection = new Connection(res, req, entrance.tls, upgradeContext)
    const exchange = new Exchange(api, connection, req.getCaseSensitiveMethod(), req.getUrl(), req.getQuery() ?? '')
    let reply: Eventually<Reply>
    try {
      reply = route(api, exchange, connection)
    } catch (error) {
      reply = failureReply(exchange, error)
    }
    if (reply instanceof Promise || exchange.incoming || connection.closes || isLarge(reply)) {
      void this.#finishLater(entrance, connection, exchange, reply, startedAt)
      return
    }
    connection.closes = entrance.retiring
    reply = api.restate(reply, exchange)
    writeAtOnce(connection, reply, exchange)
    reportRequest(exchange, reply.status, startedAt)
    this.lastActive = startedAt
  }

  async #finishLater(
    entrance: Entrance,
    connection: Connection,
    exchange: Exchange,
    outcome: Eventually<Reply>,
    startedAt: number,
  ): Promise<void> {
    const {api} = this
    const {options} = api
    const intake = exchange.incoming as BodyIntake | undefined
    this.inFlight++
    connection.detach(() => {
      // A body that has arrived is in use until the routes have done with it.
      if (!intake?.complete) intake?.release()
      exchange.abort()
    })
    let reply: Reply
    try {
      reply = api.restate(await outcome, exchange)
      // A route with neither arguments nor an effect has not looked at the body.
      if (exchange.bodyCheck && reply.status < 300 && !reply.stream) await exchange.bodyCheck.run()
      if (options['http-compression'] && isLarge(reply) && !exchange.aborted) reply = await compress(reply, exchange)
    } catch (error) {
      reply = api.restate(failureReply(exchange, error), exchange)
    }
    try {
      intake?.release()
      if (intake && !intake.complete && !exchange.aborted) await intake.linger()
      // uWS runs whatever follows a reply in the same packet, but nothing behind one that is still to come.
      if (connection.closes) await new Promise(setImmediate)
      connection.closes ||= entrance.retiring || intake?.complete === false
      if (needsBackpressure(reply, exchange))
        await writeGradually(connection, reply, exchange, options['http-send-timeout'])
      else writeAtOnce(connection, reply, exchange)
      reportRequest(exchange, exchange.aborted ? statusOfReason['client-left'] : reply.status, startedAt)
    } catch (error) {
      reportRequest(exchange, reportFailure(exchange, error).error.status, startedAt)
    }
    connection.release()
    this.inFlight--
    this.lastActive = performance.now()
  }
}

function route(api: Api, exchange: Exchange, connection: Connection): Eventually<Reply> {
  const {options} = api
  const announced = announcedSize(connection)
  let intake: BodyIntake | undefined
  if (announced !== undefined) {
    intake = new BodyIntake(connection.res, announced, options['http-max-buffered-size'])
    exchange.incoming = intake
  }
  if (connection.proxiedAddress && !exchange.client.viaProxyHeader)
    throw new HttpError('malformed-request', 'A PROXY header is taken only from a trusted proxy, and not over TLS')
  const filtersAddresses = options.allow.length > 0 || options.deny.length > 0
  // The address is read now for the request log, since it cannot be after the reply.
  if ((filtersAddresses || isLogged('debug')) && !exchange.client.admitted)
    throw new HttpError('address-denied', 'This address is not allowed')
  exchange.path = percentDecode(exchange.path, 'path')
  // Parsed now, so that a malformed escape is refused whichever route it would reach.
  if (exchange.queryString.includes('%')) void exchange.query
  const matches = api.match(exchange.method, exchange.path)
  intake?.restrict(Math.max(options['http-max-body-size'], ...matches.map(({route}) => route.scope.info.maxBodySize)))
  if (intake && refusesUnknown(options))
    exchange.bodyCheck = createBodyCheck(
      exchange,
      matches.map(({route}) => ({route, use: bodyUseOf(route.scope.info, api.config)})),
    )
  return api.run(exchange, matches)
}

/** The body's size, 0 if it is chunked, or undefined if there is none. */
function announcedSize(connection: Connection): number | undefined {
  const isChunked = connection.header('transfer-encoding') !== ''
  if (!isChunked && connection.header('content-length') === '') return undefined
  const headers = connection.headers()
  const length = headers.get('content-length')
  // A proxy in front may frame such a request otherwise, and so smuggle another inside it (RFC 9112, section 6.3).
  if (
    isChunked
      ? length !== undefined || headers.get('transfer-encoding')?.toLowerCase() !== 'chunked'
      : !/^\d+$/.test(length ?? '')
  ) {
    connection.closes = true
    throw new HttpError('malformed-request', 'Conflicting Content-Length or Transfer-Encoding headers')
  }
  return isChunked ? 0 : Number(length) || undefined
}

function failureReply(exchange: Exchange, thrown: unknown): Reply {
  const {error, requestId} = reportFailure(exchange, thrown)
  for (const [name, value] of Object.entries(error.extras.headers ?? {})) exchange.setHeader(name, value)
  if (requestId) exchange.setHeader('X-Request-Id', requestId)
  return errorReply(error, requestId)
}
