import {sharedInt32} from '../threads/lock.js'

const claimCells = 4096
const maxWaitMs = 10_000

export function allocateClaimMemory(): Int32Array {
  return sharedInt32(claimCells * 2)
}

/**
 * Runs `lookUp` unless another thread is doing so for this key, in which case it waits for that one. Either way the
 * result says whether there was no row; a row is found in the session table.
 */
export async function shareLookup(claims: Int32Array, key: Buffer, lookUp: () => Promise<boolean>): Promise<boolean> {
  const cell = (key.readUInt32LE(16) % claimCells) * 2
  const missCell = cell + 1
  const mark = key.readInt32LE(20) | 1
  const holder = Atomics.compareExchange(claims, cell, 0, mark)
  if (holder === mark) {
    // A claim outlasts the wait only if its thread has died.
    if ((await Atomics.waitAsync(claims, cell, mark, maxWaitMs).value) === 'timed-out')
      Atomics.compareExchange(claims, cell, mark, 0)
    return Atomics.load(claims, missCell) === mark
  }
  if (holder !== 0) return lookUp()
  Atomics.store(claims, missCell, 0)
  try {
    const missing = await lookUp()
    if (missing) Atomics.store(claims, missCell, mark)
    return missing
  } finally {
    Atomics.compareExchange(claims, cell, mark, 0)
    Atomics.notify(claims, cell)
  }
}
