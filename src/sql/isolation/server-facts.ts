import {BoundedMap} from '../../base/values/bounded-map.js'
import type {GlobalCounters} from './counters.js'

const maxServers = 64

/** What the global counters have shown of the server at one address. */
export class ServerFacts {
  /** When a sequence or a package was last seen to be made. */
  statefulObjectsChangedAt = Number.NEGATIVE_INFINITY
  isReadOnly = false
  /** When a probe last saw that it takes writes. */
  writableAt = Number.NEGATIVE_INFINITY
  /** A load balancer may have several servers behind one address. */
  readonly #latest = new BoundedMap<string, GlobalCounters>(maxServers)

  note(serverId: string, counters: GlobalCounters): void {
    const last = this.#latest.get(serverId) ?? counters
    this.#latest.set(serverId, counters)
    this.isReadOnly = counters.isReadOnly
    if (counters.statefulObjects !== last.statefulObjects) this.statefulObjectsChangedAt = performance.now()
  }
}
