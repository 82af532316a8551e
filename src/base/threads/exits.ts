import type {Worker} from 'node:worker_threads'

/** Reports the end of each thread that this one starts from now on, however it ends. Returns what stops that. */
export function watchThreadExits(onExit: (threadId: number) => void): () => void {
  function watch(worker: Worker): void {
    // It reads -1 once the thread has ended.
    const {threadId} = worker
    worker.once('exit', () => onExit(threadId))
  }
  process.on('worker', watch)
  return () => process.off('worker', watch)
}
