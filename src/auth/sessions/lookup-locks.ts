import {threadId} from 'node:worker_threads'
import {sharedInt32} from '../../base/threads/lock.js'

const lockCount = 4096
// A lock is the mark of its key, the mark of the last key that had no row, and the thread that holds it.
const missOffset = 1
const threadOffset = 2
const lockCells = 3
const maxWaitMs = 10_000

export function allocateLookupLocks(): Int32Array {
  return sharedInt32(lockCount * lockCells)
}

function release(locks: Int32Array, cell: number, mark: number): void {
  if (Atomics.load(locks, cell) === mark) Atomics.store(locks, cell + threadOffset, 0)
  Atomics.compareExchange(locks, cell, mark, 0)
  Atomics.notify(locks, cell)
}

/** For a thread that has ended. Those who wait for its lookups make their own. */
export function releaseLookupLocksOf(locks: Int32Array, thread: number): void {
  for (let cell = 0; cell < locks.length; cell += lockCells)
    if (Atomics.load(locks, cell + threadOffset) === thread) release(locks, cell, Atomics.load(locks, cell))
}

/**
 * Runs `lookUp` unless another thread is doing so for this key, in which case it waits for that one. Either way the
 * result says whether there was no row; a row is found in the session table.
 */
export async function shareLookup(locks: Int32Array, key: Buffer, lookUp: () => Promise<boolean>): Promise<boolean> {
  const cell = (key.readUInt32LE(16) % lockCount) * lockCells
  const missCell = cell + missOffset
  const mark = key.readInt32LE(20) | 1
  const holder = Atomics.compareExchange(locks, cell, 0, mark)
  if (holder === mark) {
    if ((await Atomics.waitAsync(locks, cell, mark, maxWaitMs).value) === 'timed-out') release(locks, cell, mark)
    return Atomics.load(locks, missCell) === mark
  }
  if (holder !== 0) return lookUp()
  Atomics.store(locks, cell + threadOffset, threadId)
  Atomics.store(locks, missCell, 0)
  try {
    const missing = await lookUp()
    if (missing) Atomics.store(locks, missCell, mark)
    return missing
  } finally {
    release(locks, cell, mark)
  }
}
