/** With fewer pipelined statements than this under way, each reply is worth waking for. */
const fewestStatements = 8
const msPerStatement = 0.01
const longestMs = 0.5

const neverSet = new Int32Array(new SharedArrayBuffer(4))

/**
 * Lets replies gather. Waking for each one costs several times what reading it does, here, in the server and in the
 * HTTP thread. Timers are too coarse for this, so the thread blocks, for much less than the server needs for its work.
 */
export function nap(statementsUnderWay: number): void {
  if (statementsUnderWay < fewestStatements) return
  Atomics.wait(neverSet, 0, 0, Math.min(longestMs, statementsUnderWay * msPerStatement))
}
