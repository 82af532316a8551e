import {sharedInt32} from '../../base/threads/lock.js'

const chunkBytes = 64
const none = 0

// Cells of `state`.
const firstFree = 0
const everUsed = 1
const inUse = 2

export interface SharedTextMemory {
  bytes: SharedArrayBuffer
  /** For each chunk, the next one of its text or of the free list. Chunk 0 means none. */
  next: Int32Array
  state: Int32Array
}

export function allocateSharedText(bytes: number): SharedTextMemory {
  const chunks = Math.ceil(bytes / chunkBytes) + 1
  return {bytes: new SharedArrayBuffer(chunks * chunkBytes), next: sharedInt32(chunks), state: sharedInt32(3)}
}

/** Texts of any length in shared memory, as chains of chunks. The caller holds the lock. */
export class SharedText {
  readonly #bytes: Buffer
  readonly #next: Int32Array
  readonly #state: Int32Array

  constructor({bytes, next, state}: SharedTextMemory) {
    this.#bytes = Buffer.from(bytes)
    this.#next = next
    this.#state = state
  }

  hasRoomFor(length: number): boolean {
    return Math.ceil(length / chunkBytes) < this.#next.length - (this.#state[inUse] ?? 0)
  }

  /** Returns the first chunk. */
  write(text: Buffer): number {
    let first = none
    for (let start = (Math.ceil(text.length / chunkBytes) - 1) * chunkBytes; start >= 0; start -= chunkBytes) {
      const chunk = this.#takeChunk()
      text.copy(this.#bytes, chunk * chunkBytes, start, start + chunkBytes)
      this.#next[chunk] = first
      first = chunk
    }
    return first
  }

  read(first: number, length: number): string {
    const text = Buffer.allocUnsafe(length)
    for (let chunk = first, start = 0; chunk !== none; chunk = this.#next[chunk] ?? none, start += chunkBytes)
      this.#bytes.copy(text, start, chunk * chunkBytes, (chunk + 1) * chunkBytes)
    return text.toString()
  }

  free(first: number): void {
    for (let chunk = first; chunk !== none; ) {
      const following = this.#next[chunk] ?? none
      this.#next[chunk] = this.#state[firstFree] ?? none
      this.#state[firstFree] = chunk
      Atomics.sub(this.#state, inUse, 1)
      chunk = following
    }
  }

  #takeChunk(): number {
    Atomics.add(this.#state, inUse, 1)
    const chunk = this.#state[firstFree] ?? none
    if (chunk === none) return Atomics.add(this.#state, everUsed, 1) + 1
    this.#state[firstFree] = this.#next[chunk] ?? none
    return chunk
  }
}
