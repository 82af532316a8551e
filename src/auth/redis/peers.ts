import {log} from '../../base/observe/log.js'
import type {SessionEvent} from '../sessions/session-store.js'
import {Backlog} from './backlog.js'

// Counted in this gateway's own heartbeats, so that a pause here is not taken for silence there.
const silentAfter = 4
const forgottenAfter = 3600
const maxPeers = 256

interface Peer {
  unheardFor: number
  /** What it has not acknowledged. */
  missed: Backlog
}

/** The other gateways. One that falls silent with no goodbye may be ending sessions that it cannot announce. */
export class Peers {
  readonly #peers = new Map<string, Peer>()
  readonly #onChange: () => void

  /** `onChange` is called when one falls silent, and when its silence ends. */
  constructor(onChange: () => void) {
    this.#onChange = onChange
  }

  get silent(): number {
    return [...this.#peers.values()].filter(({unheardFor}) => unheardFor >= silentAfter).length
  }

  /** Gives whether it is new. */
  heard(name: string): boolean {
    const peer = this.#peers.get(name)
    if (!peer) return this.#add(name)
    const wasSilent = peer.unheardFor >= silentAfter
    peer.unheardFor = 0
    if (wasSilent) this.#onChange()
    return false
  }

  left(name: string): void {
    this.#peers.delete(name)
  }

  /** At each heartbeat at which the others could have been heard. */
  tick(): void {
    let fellSilent = 0
    for (const [name, peer] of this.#peers) {
      if (++peer.unheardFor === silentAfter) fellSilent++
      if (peer.unheardFor > forgottenAfter) this.#peers.delete(name)
    }
    if (!fellSilent) return
    log.warn('another gateway has fallen silent, so sessions are looked up more often', {gateways: fellSilent})
    this.#onChange()
  }

  keepForOthers(event: SessionEvent, acknowledgedBy: Set<string>): void {
    for (const [name, {missed}] of this.#peers) if (!acknowledgedBy.has(name)) missed.add(event)
  }

  missedBy(name: string): Backlog | undefined {
    return this.#peers.get(name)?.missed
  }

  supersede(event: SessionEvent): void {
    for (const {missed} of this.#peers.values()) missed.supersede(event)
  }

  clear(): void {
    this.#peers.clear()
  }

  /** When there are too many, the one that has been silent longest makes room. */
  #add(name: string): boolean {
    if (this.#peers.size >= maxPeers) {
      const [oldest, {unheardFor}] = [...this.#peers].reduce((a, b) => (a[1].unheardFor >= b[1].unheardFor ? a : b))
      if (unheardFor < silentAfter) return false
      this.#peers.delete(oldest)
    }
    this.#peers.set(name, {unheardFor: 0, missed: new Backlog()})
    return true
  }
}
