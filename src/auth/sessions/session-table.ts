import {internalError} from '../../base/errors/http-error.js'
import {sharedFloat64, sharedInt32, withLock} from '../../base/threads/lock.js'
import {allocateSharedText, SharedText, type SharedTextMemory} from './shared-text.js'

const maxSessionBytes = 64 << 10
const bytesPerSession = 512
const evictionSample = 16
const sweptPerWrite = 32
const none = 0

// Cells of a slot. Slot 0 means none.
const keyWords = 4
const nextCell = 4
const versionCell = 5
const textCell = 6
const lengthCell = 7
const idleSecondsCell = 8
const slotCells = 9

// A slot's times, which change with no new version.
const lastUsedTime = 0
const checkedTime = 1
const slotTimes = 2

// Cells of `state`.
export const lock = 0
const lastVersion = 1
const everUsed = 2
const firstFree = 3
const hand = 4
const liveCount = 5

export interface SessionMemory {
  state: Int32Array
  /** The first slot of each hash chain. */
  chains: Int32Array
  slots: Int32Array
  times: Float64Array
  texts: SharedTextMemory
}

export function allocateSessionMemory(capacity: number): SessionMemory {
  return {
    state: sharedInt32(6),
    chains: sharedInt32(capacity),
    slots: sharedInt32((capacity + 1) * slotCells),
    times: sharedFloat64((capacity + 1) * slotTimes),
    texts: allocateSharedText(capacity * bytesPerSession + maxSessionBytes),
  }
}

export interface TableEntry {
  slot: number
  /** Changes with every write, so a thread can trust its own copy after reading one number. */
  version: number
  text: string
}

export interface Times {
  lastUsed: number
  /** When the database last vouched for it. */
  checked?: number
  /** Once the entry has been unused for this long, its text may be emptied. */
  idleMs?: number
}

/** The sessions of all threads: a hash table in shared memory. When full it drops the least lately used. */
export class SessionTable {
  readonly #memory: SessionMemory
  readonly #slots: Int32Array
  readonly #times: Float64Array
  readonly #texts: SharedText

  constructor(memory: SessionMemory) {
    this.#memory = memory
    this.#slots = memory.slots
    this.#times = memory.times
    this.#texts = new SharedText(memory.texts)
  }

  get size(): number {
    return Atomics.load(this.#memory.state, liveCount)
  }

  get capacity(): number {
    return this.#memory.chains.length
  }

  versionAt(slot: number): number {
    return Atomics.load(this.#slots, slot * slotCells + versionCell)
  }

  lastUsedAt(slot: number): number {
    return this.#times[slot * slotTimes + lastUsedTime] ?? 0
  }

  checkedAt(slot: number): number {
    return this.#times[slot * slotTimes + checkedTime] ?? 0
  }

  /** Takes no lock: at worst it marks a session as used that has just taken over the slot. */
  touch(slot: number, now: number): void {
    this.#times[slot * slotTimes + lastUsedTime] = now
  }

  /** Moves an entry's times forward, unless it has been written since. Every thread's copy of it stays good. */
  confirm({slot, version}: Omit<TableEntry, 'text'>, checked: number, lastUsed: number): void {
    withLock(this.#memory.state, lock, () => {
      if (this.versionAt(slot) !== version) return
      if (checked > this.checkedAt(slot)) this.#times[slot * slotTimes + checkedTime] = checked
      if (lastUsed > this.lastUsedAt(slot)) this.touch(slot, lastUsed)
    })
  }

  get(key: Buffer): TableEntry | undefined {
    return withLock(this.#memory.state, lock, () => {
      const slot = this.#find(key)
      if (slot === none) return undefined
      const text = this.#texts.read(this.#cell(slot, textCell), this.#cell(slot, lengthCell))
      return {slot, version: this.versionAt(slot), text}
    })
  }

  /** With `ifVersion` (0 for no entry), writes only if nobody else has since. */
  set(key: Buffer, text: string, times: Times, ifVersion?: number): void {
    const {lastUsed, checked = 0, idleMs = Number.POSITIVE_INFINITY} = times
    const bytes = Buffer.from(text)
    if (bytes.length > maxSessionBytes) throw internalError(`A session is larger than ${maxSessionBytes} bytes`)
    withLock(this.#memory.state, lock, () => {
      const old = this.#find(key)
      if (ifVersion !== undefined && ifVersion !== this.versionAt(old)) return
      if (old !== none) this.#remove(old)
      while (this.size === this.capacity || !this.#texts.hasRoomFor(bytes.length)) this.#evict()
      const slot = this.#insert(key, bytes)
      this.#slots[slot * slotCells + idleSecondsCell] = Math.min(Math.ceil(idleMs / 1000) + 1, 2 ** 31 - 1)
      this.#times[slot * slotTimes + checkedTime] = checked
      this.touch(slot, lastUsed)
      this.#sweep(slot)
    })
  }

  delete(key: Buffer): void {
    withLock(this.#memory.state, lock, () => {
      const slot = this.#find(key)
      if (slot !== none) this.#remove(slot)
    })
  }

  #cell(slot: number, cell: number): number {
    return this.#slots[slot * slotCells + cell] ?? none
  }

  #chainOf(firstKeyWord: number): number {
    return (firstKeyWord >>> 0) % this.capacity
  }

  #find(key: Buffer): number {
    let slot = this.#memory.chains[this.#chainOf(key.readInt32LE(0))] ?? none
    for (; slot !== none; slot = this.#cell(slot, nextCell)) {
      let word = 0
      while (word < keyWords && this.#cell(slot, word) === key.readInt32LE(word * 4)) word++
      if (word === keyWords) break
    }
    return slot
  }

  #insert(key: Buffer, bytes: Buffer): number {
    const {state, chains} = this.#memory
    const slot = state[firstFree] || Atomics.add(state, everUsed, 1) + 1
    state[firstFree] = this.#cell(slot, nextCell)
    const base = slot * slotCells
    const chain = this.#chainOf(key.readInt32LE(0))
    for (let word = 0; word < keyWords; word++) this.#slots[base + word] = key.readInt32LE(word * 4)
    this.#slots[base + nextCell] = chains[chain] ?? none
    this.#slots[base + textCell] = this.#texts.write(bytes)
    this.#slots[base + lengthCell] = bytes.length
    this.#renew(slot)
    Atomics.add(state, liveCount, 1)
    chains[chain] = slot
    return slot
  }

  /** Versions are odd, so never 0, which marks a free slot. */
  #renew(slot: number): void {
    Atomics.store(this.#slots, slot * slotCells + versionCell, Atomics.add(this.#memory.state, lastVersion, 2) + 1)
  }

  #advanceHand(): number {
    const {state} = this.#memory
    const slot = ((state[hand] ?? 0) % (state[everUsed] ?? 1)) + 1
    state[hand] = slot
    return slot
  }

  /** Frees the text of sessions that nobody came back to. Their slots stay, as the record that they idled out. */
  #sweep(justWritten: number): void {
    const now = Date.now()
    for (let seen = 0; seen < sweptPerWrite; seen++) {
      const slot = this.#advanceHand()
      if (slot === justWritten || this.#cell(slot, versionCell) === 0 || this.#cell(slot, textCell) === none) continue
      if (now - this.lastUsedAt(slot) < this.#cell(slot, idleSecondsCell) * 1000) continue
      this.#renew(slot)
      this.#texts.free(this.#cell(slot, textCell))
      this.#slots[slot * slotCells + textCell] = none
      this.#slots[slot * slotCells + lengthCell] = 0
    }
  }

  #remove(slot: number): void {
    const {state, chains} = this.#memory
    const chain = this.#chainOf(this.#cell(slot, 0))
    let before = chains[chain] ?? none
    if (before === slot) chains[chain] = this.#cell(slot, nextCell)
    else {
      while (this.#cell(before, nextCell) !== slot) before = this.#cell(before, nextCell)
      this.#slots[before * slotCells + nextCell] = this.#cell(slot, nextCell)
    }
    Atomics.store(this.#slots, slot * slotCells + versionCell, 0)
    Atomics.sub(state, liveCount, 1)
    this.#texts.free(this.#cell(slot, textCell))
    this.#slots[slot * slotCells + nextCell] = state[firstFree] ?? none
    state[firstFree] = slot
  }

  #evict(): void {
    let oldest = none
    for (let seen = 0; seen < evictionSample; ) {
      const slot = this.#advanceHand()
      if (this.versionAt(slot) === 0) continue
      if (oldest === none || this.lastUsedAt(slot) < this.lastUsedAt(oldest)) oldest = slot
      seen++
    }
    this.#remove(oldest)
  }
}
