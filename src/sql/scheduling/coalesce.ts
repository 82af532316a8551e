/** With fewer statements than this under way, each reply is worth waking for. */
const fewestStatements = 8
const msPerBatched = 0.01
const longestBatchedMs = 0.5
/** Of the time that the quickest statement under way takes. */
const share = 1 / 12
const longestMs = 1

const neverSet = new Int32Array(new SharedArrayBuffer(4))

/** As much of a connection as the delay depends on. */
export interface Workload {
  readonly depth: number
  readonly isRunningBatch: boolean
  /** The milliseconds that the statement which it is running usually takes. */
  readonly usualMs: number
}

/** Much less than the server needs for the work that it has, and 0 where few replies would gather. */
export function coalescingDelayMs(connections: Workload[]): number {
  let batched = 0
  let alone = 0
  let quickestMs = Number.POSITIVE_INFINITY
  let repliesPerMs = 0
  for (const {depth, isRunningBatch, usualMs} of connections)
    if (isRunningBatch) batched += depth
    else if (depth > 0) {
      alone++
      quickestMs = Math.min(quickestMs, usualMs)
      repliesPerMs += 1 / usualMs
    }
  if (batched > 0) return batched < fewestStatements ? 0 : Math.min(longestBatchedMs, batched * msPerBatched)
  return alone < fewestStatements || repliesPerMs < 1 ? 0 : Math.min(longestMs, quickestMs * share)
}

/**
 * Lets replies gather. Waking for each one costs several times what reading it does, here, in the server and in the
 * HTTP thread. Timers are too coarse for this, so the thread blocks.
 */
export function coalesceReplies(connections: Workload[]): void {
  const ms = coalescingDelayMs(connections)
  if (ms > 0) Atomics.wait(neverSet, 0, 0, ms)
}
