/** With fewer statements than this under way, each reply is worth waking for. */
const fewestStatements = 8
const msPerPipelined = 0.01
const longestPipelinedMs = 0.5
/** Of the time that the quickest statement under way takes. */
const share = 1 / 12
const longestMs = 1

const neverSet = new Int32Array(new SharedArrayBuffer(4))

/** As much of a connection as a nap depends on. */
export interface Workload {
  readonly depth: number
  readonly isPipeline: boolean
  /** The milliseconds that the statement which it is running usually takes. */
  readonly usualMs: number
}

/** Much less than the server needs for the work that it has, and 0 where few replies would gather. */
export function napLength(connections: Workload[]): number {
  let pipelined = 0
  let alone = 0
  let quickestMs = Number.POSITIVE_INFINITY
  let repliesPerMs = 0
  for (const {depth, isPipeline, usualMs} of connections)
    if (isPipeline) pipelined += depth
    else if (depth > 0) {
      alone++
      quickestMs = Math.min(quickestMs, usualMs)
      repliesPerMs += 1 / usualMs
    }
  if (pipelined > 0) return pipelined < fewestStatements ? 0 : Math.min(longestPipelinedMs, pipelined * msPerPipelined)
  return alone < fewestStatements || repliesPerMs < 1 ? 0 : Math.min(longestMs, quickestMs * share)
}

/**
 * Lets replies gather. Waking for each one costs several times what reading it does, here, in the server and in the
 * HTTP thread. Timers are too coarse for this, so the thread blocks.
 */
export function nap(connections: Workload[]): void {
  const ms = napLength(connections)
  if (ms > 0) Atomics.wait(neverSet, 0, 0, ms)
}
