import {hash} from 'node:crypto'
import {sharedFloat64, sharedInt32, withLock} from '../../base/threads/lock.js'
import {foldAccount} from '../limits/fold-account.js'

const userCells = 1 << 16

// Cells of `counts`, after those of the users.
const everyone = userCells
const latest = userCells + 1

export interface DemandMemory {
  lock: Int32Array
  counts: Float64Array
}

export function allocateDemandMemory(): DemandMemory {
  return {lock: sharedInt32(1), counts: sharedFloat64(userCells + 2)}
}

/** Spellings that SQL holds equal, such as "Ann" and "ann" or "07" and 7, share a cell. */
function cellOf(user: string): number {
  const name = Number.isNaN(Number(user)) ? foldAccount(user) : String(Number(user))
  return Number.parseInt(hash('sha256', name).slice(0, 4), 16)
}

/** Numbered demands that sessions be looked up again. Users who share a cell cost each other one lookup, no more. */
export class RefreshDemands {
  readonly #lock: Int32Array
  readonly #counts: Float64Array

  constructor({lock, counts}: DemandMemory) {
    this.#lock = lock
    this.#counts = counts
  }

  /** How many there have been. */
  get count(): number {
    return this.#counts[latest] ?? 0
  }

  /** For the sessions whose `uid` or `user` is this, or for all. */
  add(user: string | undefined): void {
    const cell = user === undefined ? everyone : cellOf(user)
    withLock(this.#lock, 0, () => {
      const number = this.count + 1
      this.#counts[cell] = number
      this.#counts[latest] = number
    })
  }

  /** The number of the last demand that covers any of these names. */
  latestFor(names: string[]): number {
    const cells = [everyone, ...names.map(cellOf)]
    return withLock(this.#lock, 0, () => Math.max(...cells.map(cell => this.#counts[cell] ?? 0)))
  }
}
