import {hash, randomBytes} from 'node:crypto'
import {sharedFloat64, sharedInt32, withLock} from '../../base/threads/lock.js'
import type {Rate} from '../../config/options/sessions.js'

/** Each has its own share of the table, so that a flood of one kind of key does not burden another. */
export const regions = ['address', 'account', 'device', 'route', 'state'] as const
export type Region = (typeof regions)[number]

/** One token from one bucket. */
export interface Claim extends Rate {
  region: Region
  key: string
}

export function claimOf({burst, every}: Rate, region: Region, key: string): Claim {
  return {burst, every, region, key}
}

// A set is a row of (fingerprint, full-at) pairs, and then its floor.
const ways = 8
const floorCell = ways * 2
const setCells = floorCell + 1

export interface BucketMemory {
  lock: Int32Array
  cells: Float64Array
  /** Keeps anyone from choosing keys that land in one set. */
  salt: string
}

export function allocateBucketMemory(setsPerRegion = 16_384): BucketMemory {
  const cells = sharedFloat64(regions.length * setsPerRegion * setCells)
  return {lock: sharedInt32(1), cells, salt: randomBytes(16).toString('hex')}
}

const monotonicMs = (): number => Number(process.hrtime.bigint() / 1_000_000n)

/** Bytes of a digest in Latin-1, which is the cheapest form to get one in. */
function numberAt(digest: string, start: number, length: number): number {
  let number = 0
  for (let at = start; at < start + length; at++) number = number * 256 + digest.charCodeAt(at)
  return number
}

interface Place extends Rate {
  set: number
  fingerprint: number
}

/**
 * Token buckets in fixed, shared memory. A bucket is one number: the time at which it will be full again. When a set
 * overflows, its fullest bucket is dropped into the set's floor, from which every new key starts. So no key ever gains
 * tokens by being pushed out.
 */
export class TokenBuckets {
  readonly #memory: BucketMemory
  readonly #cells: Float64Array
  readonly #clock: () => number

  constructor(memory: BucketMemory, clock: () => number = monotonicMs) {
    this.#memory = memory
    this.#cells = memory.cells
    this.#clock = clock
  }

  /** Takes every token or none. Gives the first claim that cannot be met, and the milliseconds until all can. */
  take(claims: Claim[]): {claim: Claim; wait: number} | undefined {
    const places = claims.map(claim => this.#place(claim))
    return withLock(this.#memory.lock, 0, () => {
      const now = this.#clock()
      const waits = places.map(place => this.#waitAt(place, now))
      const claim = claims[waits.findIndex(wait => wait > 0)]
      if (claim) return {claim, wait: Math.max(...waits)}
      for (const place of places) this.#store(place, this.#fullAt(place, now) + place.every)
      return undefined
    })
  }

  /** The milliseconds until the claim can be met; 0 or less if it can now. Takes nothing. */
  waitFor(claim: Claim): number {
    const place = this.#place(claim)
    return withLock(this.#memory.lock, 0, () => this.#waitAt(place, this.#clock()))
  }

  giveBack(claims: Claim[]): void {
    const places = claims.map(claim => this.#place(claim))
    withLock(this.#memory.lock, 0, () => {
      for (const place of places) {
        const cell = this.#find(place)
        if (cell !== undefined) this.#cells[cell + 1] = this.#at(cell + 1) - place.every
      }
    })
  }

  #at(cell: number): number {
    return this.#cells[cell] ?? 0
  }

  #place({region, key, burst, every}: Claim): Place {
    const digest = hash('sha256', this.#memory.salt + key, 'binary')
    const sets = this.#cells.length / setCells / regions.length
    const set = (regions.indexOf(region) * sets + (numberAt(digest, 0, 3) % sets)) * setCells
    return {set, fingerprint: numberAt(digest, 3, 6) + 1, burst, every}
  }

  #find({set, fingerprint}: Place): number | undefined {
    for (let cell = set; cell < set + floorCell; cell += 2) if (this.#at(cell) === fingerprint) return cell
    return undefined
  }

  #fullAt(place: Place, now: number): number {
    const cell = this.#find(place)
    return Math.max(now, this.#at(cell === undefined ? place.set + floorCell : cell + 1))
  }

  #waitAt(place: Place, now: number): number {
    return this.#fullAt(place, now) - (place.burst - 1) * place.every - now
  }

  #store(place: Place, fullAt: number): void {
    const cell = this.#find(place) ?? this.#vacate(place.set)
    this.#cells[cell] = place.fingerprint
    this.#cells[cell + 1] = fullAt
  }

  #vacate(set: number): number {
    let fullest = set
    for (let cell = set; cell < set + floorCell; cell += 2)
      if (this.#at(cell + 1) < this.#at(fullest + 1)) fullest = cell
    this.#cells[set + floorCell] = Math.max(this.#at(set + floorCell), this.#at(fullest + 1))
    return fullest
  }
}
