import {BoundedMap} from '../../values/bounded-map.js'
import type {GlobalCounters} from './counters.js'

/** A statement is counted as it starts, so what it makes may take this long to show in the catalog. */
export const settleMs = 1000
const maxServers = 64

/**
 * How long to go by a look at the catalog. A change that waited for a lock shows late, so looks that soon follow one
 * are soon repeated.
 */
export function lifeOfLook(now: number, changedAt: number, longestMs: number): number {
  return Math.min(longestMs, Math.max(settleMs, now - changedAt))
}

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
