import {BoundedMap} from '../../values/bounded-map.js'
import type {GlobalCounters} from './counters.js'

/** A statement is counted as it starts, so what it makes may take this long to show in the catalog. */
export const settleMs = 1000
const maxServers = 64

/** What the global counters have shown of the server at one address. */
export class ServerFacts {
  /** When a routine or a view was last seen to change. */
  programsChangedAt = Number.NEGATIVE_INFINITY
  /** The same for a sequence or a package. */
  statefulObjectsChangedAt = Number.NEGATIVE_INFINITY
  isReadOnly = false
  /** A load balancer may have several servers behind one address. */
  readonly #latest = new BoundedMap<string, GlobalCounters>(maxServers)

  note(serverId: string, counters: GlobalCounters): void {
    const last = this.#latest.get(serverId) ?? counters
    this.#latest.set(serverId, counters)
    this.isReadOnly = counters.isReadOnly
    if (counters.programs !== last.programs) this.programsChangedAt = performance.now()
    if (counters.statefulObjects !== last.statefulObjects) this.statefulObjectsChangedAt = performance.now()
  }
}
