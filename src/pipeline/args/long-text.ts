/** A pattern or a URL parser cannot be interrupted, so a long text is tested on a thread of its own. */
import {once} from 'node:events'
import {Worker} from 'node:worker_threads'
import type {Owner, Work} from '../../base/values/slices.js'

/** With no pattern, whether it is a `uri`. */
export interface TextTest {
  text: string
  pattern?: string
}

export const longTextLength = 4096
const idleMs = 10_000

let worker: Worker | undefined
let idleTimer: NodeJS.Timeout | undefined
/** Each request has at most one test in it. */
let queue: Promise<unknown> = Promise.resolve()

function dropWorker(): void {
  void worker?.terminate()
  worker = undefined
}

async function ask(test: TextTest): Promise<boolean> {
  clearTimeout(idleTimer)
  worker ??= new Worker(new URL('./long-text-worker.js', import.meta.url))
  worker.postMessage(test)
  try {
    const [passes] = await once(worker, 'message')
    idleTimer = setTimeout(dropWorker, idleMs).unref()
    return passes
  } catch (error) {
    dropWorker()
    throw error
  }
}

export function* testLongText(test: TextTest, owner: Owner): Work<boolean> {
  let passes = false
  const asked = queue.then(async () => {
    passes = !owner.aborted && (await ask(test))
  })
  queue = asked.catch(() => {})
  yield asked
  return passes
}
