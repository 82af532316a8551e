import {threadId} from 'node:worker_threads'

// A held lock names its thread, and its lowest bit says that others are waiting.
const free = 0
const contended = 1
const broken = -1
const heldBy = (thread: number): number => (thread + 1) << 1
const mine = heldBy(threadId)

const maxWaitSeconds = 10

/** Runs `work`, which must be short and synchronous, holding the lock in `cells[index]` against other threads. */
export function withLock<T>(cells: Int32Array, index: number, work: () => T): T {
  if (Atomics.compareExchange(cells, index, free, mine) !== free) waitForLock(cells, index)
  try {
    return work()
  } finally {
    if (Atomics.exchange(cells, index, free) & contended) Atomics.notify(cells, index, 1)
  }
}

/** The wait is bounded, since the waiter may be the very thread that would learn of the holder's death. */
function waitForLock(cells: Int32Array, index: number): void {
  for (let seconds = 0; seconds < maxWaitSeconds; ) {
    const state = Atomics.compareExchange(cells, index, free, mine | contended)
    if (state === free) return
    if (state === broken) break
    if (Atomics.compareExchange(cells, index, state, state | contended) !== state) continue
    if (Atomics.wait(cells, index, state | contended, 1000) === 'timed-out') seconds++
  }
  throw new Error('Shared memory is locked by a thread that has stopped')
}

/** Gives whether a thread that has ended held the lock. What that guards may be half written, so all who want it fail. */
export function breakIfHeldBy(cells: Int32Array, index: number, thread: number): boolean {
  if ((Atomics.load(cells, index) & ~contended) !== heldBy(thread)) return false
  Atomics.store(cells, index, broken)
  Atomics.notify(cells, index)
  return true
}

/** Zeroed memory that threads share. Pages that are never written take no room. */
export function sharedInt32(length: number): Int32Array {
  return new Int32Array(new SharedArrayBuffer(length * 4))
}

export function sharedFloat64(length: number): Float64Array {
  return new Float64Array(new SharedArrayBuffer(length * 8))
}
