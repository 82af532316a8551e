import type {Sessions} from '../../auth/sessions/sessions.js'
import type {Dict} from '../../base/values/value.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import type {Reply} from '../../pipeline/request/reply.js'
import type {TimeseriesClient} from '../timeseries/index.js'
import type {WebsocketOptions} from './options.js'

/** One compiled `handler: websocket`. */
export interface SocketHandler {
  options: WebsocketOptions
  sessions: Sessions
  timeseries: TimeseriesClient
  /** The inputs of the route's own arguments. */
  routeInputs: string[]
  /** An argument is a decimal, so `1.10` in a message must keep its zero. */
  keepsScale: boolean
  /** Runs `on-message`. Undefined if no entry took the message. */
  dispatch(message: Exchange): Reply | undefined | Promise<Reply | undefined>
}

/** An upgrade request that the routes have accepted. */
export class Admission {
  readonly handler: SocketHandler
  readonly request: Exchange
  /** Input that the route took from the request, and may have checked, which no message can replace. */
  readonly fixedInput: Dict

  constructor(handler: SocketHandler, request: Exchange) {
    this.handler = handler
    this.request = request
    const supplied = handler.routeInputs.map(name => [name, request.input(name)])
    const taken = Object.fromEntries(supplied.filter(([, value]) => value !== undefined))
    this.fixedInput = {...taken, ...request.captures, ...request.provided}
  }
}

/** For a request or message that the gateway runs again by itself: it paid each `rate-limit` the first time. */
export const allLimitsPaid: Set<object> = new (class extends Set<object> {
  override has(): boolean {
    return true
  }
})()
