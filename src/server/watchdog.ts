import {setTimeout as sleep} from 'node:timers/promises'

const heartbeatMs = 2000
const maxSilenceMs = 30_000

/** Resolves true if a `ping` stays unanswered for too long, and false once `isOver`. */
export async function fallsSilent(ping: () => Promise<void>, isOver: () => boolean): Promise<boolean> {
  let unanswered = 0
  while (!isOver()) {
    // Counted in beats, so that a machine which was suspended is not taken for a stuck thread.
    if (++unanswered > maxSilenceMs / heartbeatMs) return true
    if (unanswered === 1)
      void ping().then(() => {
        unanswered = 0
      })
    await sleep(heartbeatMs, undefined, {ref: false})
  }
  return false
}
