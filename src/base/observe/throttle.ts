import {log} from './log.js'

/** A test that passes `perSecond` times a second in this thread. How many lines it held back is logged. */
export function throttled(what: string, perSecond: number): () => boolean {
  let seen = 0

  function endSecond(): void {
    if (seen > perSecond) log.warn('log lines left out', {of: what, count: seen - perSecond})
    seen = 0
  }

  return () => {
    if (seen === 0) setTimeout(endSecond, 1000).unref()
    return ++seen <= perSecond
  }
}
