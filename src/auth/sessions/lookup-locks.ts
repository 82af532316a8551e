import {threadId} from 'node:worker_threads'
import {sharedInt32} from '../../base/threads/lock.js'

const claimCount = 4096
// A claim is the mark of its key, the mark of the last key that had no row, and the thread that holds it.
const missOffset = 1
const threadOffset = 2
const claimCells = 3
const maxWaitMs = 10_000

export function allocateClaimMemory(): Int32Array {
  return sharedInt32(claimCount * claimCells)
}

function release(claims: Int32Array, cell: number, mark: number): void {
  if (Atomics.load(claims, cell) === mark) Atomics.store(claims, cell + threadOffset, 0)
  Atomics.compareExchange(claims, cell, mark, 0)
  Atomics.notify(claims, cell)
}

/** For a thread that has ended. Those who wait for its lookups make their own. */
export function releaseClaimsOf(claims: Int32Array, thread: number): void {
  for (let cell = 0; cell < claims.length; cell += claimCells)
    if (Atomics.load(claims, cell + threadOffset) === thread) release(claims, cell, Atomics.load(claims, cell))
}

/**
 * Runs `lookUp` unless another thread is doing so for this key, in which case it waits for that one. Either way the
 * result says whether there was no row; a row is found in the session table.
 */
export async function shareLookup(claims: Int32Array, key: Buffer, lookUp: () => Promise<boolean>): Promise<boolean> {
  const cell = (key.readUInt32LE(16) % claimCount) * claimCells
  const missCell = cell + missOffset
  const mark = key.readInt32LE(20) | 1
  const holder = Atomics.compareExchange(claims, cell, 0, mark)
  if (holder === mark) {
    if ((await Atomics.waitAsync(claims, cell, mark, maxWaitMs).value) === 'timed-out') release(claims, cell, mark)
    return Atomics.load(claims, missCell) === mark
  }
  if (holder !== 0) return lookUp()
  Atomics.store(claims, cell + threadOffset, threadId)
  Atomics.store(claims, missCell, 0)
  try {
    const missing = await lookUp()
    if (missing) Atomics.store(claims, missCell, mark)
    return missing
  } finally {
    release(claims, cell, mark)
  }
}
