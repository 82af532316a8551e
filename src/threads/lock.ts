const free = 0
const held = 1
const contended = 2

/** Runs `work`, which must be short and synchronous, holding the lock in `cells[index]` against other threads. */
export function withLock<T>(cells: Int32Array, index: number, work: () => T): T {
  if (Atomics.compareExchange(cells, index, free, held) !== free)
    while (Atomics.exchange(cells, index, contended) !== free) Atomics.wait(cells, index, contended)
  try {
    return work()
  } finally {
    if (Atomics.exchange(cells, index, free) === contended) Atomics.notify(cells, index, 1)
  }
}

/** Zeroed memory that threads share. Pages that are never written take no room. */
export function sharedInt32(length: number): Int32Array {
  return new Int32Array(new SharedArrayBuffer(length * 4))
}

export function sharedFloat64(length: number): Float64Array {
  return new Float64Array(new SharedArrayBuffer(length * 8))
}
