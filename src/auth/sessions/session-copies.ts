import {randomInt} from 'node:crypto'
import {BoundedMap} from '../../base/values/bounded-map.js'
import type {HeldSession} from './held-session.js'

/** Keeps anyone from choosing an ID that lands on another's. */
const seed = randomInt(2 ** 31)

function hashOf(id: string): number {
  let hash = seed
  for (let at = 0; at < id.length; at++) {
    hash = Math.imul(hash ^ id.charCodeAt(at), 0x9e3779b1)
    hash ^= hash >>> 15
  }
  // Small enough for V8 to hold as an integer.
  return hash >> 1
}

/**
 * One thread's copies of sessions. They are keyed by a number, since a Map reads every text key that it passes, and
 * each is a cache miss. Two IDs with one hash push each other out, and are read from the shared table again.
 */
export class SessionCopies {
  readonly #byHash: BoundedMap<number, HeldSession>

  constructor(generationSize: number) {
    this.#byHash = new BoundedMap(generationSize)
  }

  get(id: string): HeldSession | undefined {
    const held = this.#byHash.get(hashOf(id))
    return held?.id === id ? held : undefined
  }

  add(held: HeldSession): void {
    this.#byHash.set(hashOf(held.id), held)
  }

  delete(id: string): void {
    if (this.get(id)) this.#byHash.delete(hashOf(id))
  }
}
