import type {Exchange, Site} from '../../pipeline/request/exchange.js'
import type {Reply} from '../../pipeline/request/reply.js'
import type {CloseReason} from './metrics.js'

/** The gateway's end of a websocket. After a close, sending and closing do nothing. */
export interface Peer {
  /** A reader that has fallen too far behind is dropped. */
  send(text: string): void
  close(reason: CloseReason): void
}

/** The config that a thread serves now. */
export interface Routes {
  readonly site: Site
  run(request: Exchange): Reply | Promise<Reply>
}
