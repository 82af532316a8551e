import {type AppDescriptor, type AppOptions, type HttpResponse, loadUws, type TemplatedApp} from '../../native/uws.js'
import {counter} from '../base/observe/metrics.js'
import {discard} from '../pipeline/request/reply.js'
import {counters} from '../pipeline/services.js'
import type {Entrance, FrontEnd} from './front-end.js'
import {closeSpareCork} from './spare-cork.js'
import {serveSockets} from './websocket.js'

const refused = counter('http_connections_refused_total', 'Connections closed at once because of max-connections')

/** A uWS app in an HTTP thread. It listens nowhere: the main thread hands it connections. */
export class ThreadApp implements Entrance {
  readonly tls: boolean
  retiring = false
  connections = 0
  readonly closeSockets: () => void
  readonly #app: TemplatedApp
  readonly #counters: Int32Array

  constructor(frontEnd: FrontEnd, sharedCounters: Int32Array, tls: AppOptions | undefined) {
    const uws = loadUws()
    uws._cfg('silent')
    this.tls = tls !== undefined
    this.#counters = sharedCounters
    this.#app = tls ? uws.SSLApp(tls) : uws.App()
    const onConnection = (res: HttpResponse, change: unknown): void => {
      const total = this.#count(Number(change))
      if (change !== 1 || total <= (frontEnd.api.options['max-connections'] || total)) return
      refused.inc()
      res.close()
    }
    this.#app.filter(onConnection)
    const finishSockets = serveSockets(this.#app, {
      api: () => frontEnd.api,
      discard,
      upgrade: (res, req, context) => frontEnd.handle(this, res, req, context),
      closed: () => this.#count(-1),
    })
    this.closeSockets = () => {
      // Counted as a request, so that the thread waits for the sockets' last replies.
      frontEnd.inFlight++
      void finishSockets().finally(() => frontEnd.inFlight--)
    }
    this.#app.any('/*', (res, req) => frontEnd.handle(this, res, req))
  }

  get descriptor(): AppDescriptor {
    return this.#app.getDescriptor()
  }

  close(): void {
    this.#app.close()
    closeSpareCork()
  }

  #count(change: number): number {
    this.connections += change
    return Atomics.add(this.#counters, counters.connections, change) + change
  }
}
