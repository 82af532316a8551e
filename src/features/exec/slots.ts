import type {MessagePort} from 'node:worker_threads'
import {unavailable} from '../../base/errors/http-error.js'
import {counter, gauge} from '../../base/observe/metrics.js'
import {killGroup} from './child.js'
import {removeFolder, removeFolderAtOnce} from './folder.js'
import type {ExecOptions} from './options.js'

/** What would be left of a run if its thread ended now. */
export interface Leftovers {
  folder?: string
  pid?: number | undefined
}

/** What the main thread does for a `run`, which is a name that the HTTP thread gives it. */
export interface SlotCalls {
  /** Throws 503 if no slot comes free in time, or the run gives up first. */
  takeSlot(run: string): Promise<void>
  noteInSlot(run: string, leftovers: Leftovers): void
  /** Also ends its wait for one. It may be called again. */
  giveBackSlot(run: string): void
}

interface Waiter {
  thread: MessagePort
  timer: NodeJS.Timeout
  resolve(): void
  reject(error: Error): void
}

const maxWaitingInThread = 256

const running = gauge('child_processes', 'Child processes that are running')
const refused = counter('child_processes_refused_total', 'Requests that got 503 because of exec-max-processes')

const tooMany = (): Error => unavailable('busy', 'Too many commands are running', 'exec-max-processes was reached')

/** The cap on child processes. It is kept on the main thread, which outlives the threads that start them. */
export class Slots {
  readonly #taken = new Map<string, Leftovers & {thread: MessagePort}>()
  /** In the order of arrival. */
  readonly #waiting = new Map<string, Waiter>()
  #options: ExecOptions

  constructor(options: ExecOptions) {
    this.#options = options
  }

  reload(options: ExecOptions): void {
    this.#options = options
    this.#startWaiting()
  }

  takeSlot(run: string, thread: MessagePort): Promise<void> {
    return new Promise((resolve, reject) => {
      const refuse = (): void => {
        refused.inc()
        this.#leaveQueue(run)?.reject(tooMany())
      }
      const timer = setTimeout(refuse, Math.min(this.#options['exec-queue-timeout'], 2 ** 31 - 1))
      this.#waiting.set(run, {thread, timer, resolve, reject})
      this.#startWaiting()
      if ([...this.#waiting.values()].filter(waiter => waiter.thread === thread).length > maxWaitingInThread) refuse()
    })
  }

  noteInSlot(run: string, leftovers: Leftovers): void {
    Object.assign(this.#taken.get(run) ?? {}, leftovers)
  }

  giveBackSlot(run: string): void {
    this.#leaveQueue(run)?.reject(tooMany())
    this.#taken.delete(run)
    this.#startWaiting()
  }

  /** Kills the children of a thread that has ended, since nothing else would enforce their limits. */
  cleanUpAfter(thread: MessagePort): void {
    this.#end(holder => holder === thread)
  }

  /** For the children of a thread that is stuck. */
  close(): void {
    this.#end(() => true)
  }

  #end(hasEnded: (thread: MessagePort) => boolean): void {
    for (const [run, {thread}] of this.#waiting) if (hasEnded(thread)) this.#leaveQueue(run)?.reject(tooMany())
    for (const [run, {thread, pid, folder}] of this.#taken) {
      if (!hasEnded(thread)) continue
      this.#taken.delete(run)
      killGroup(pid)
      if (folder === undefined) continue
      removeFolderAtOnce(folder)
      void removeFolder(folder)
    }
    this.#startWaiting()
  }

  #leaveQueue(run: string): Waiter | undefined {
    const waiter = this.#waiting.get(run)
    this.#waiting.delete(run)
    clearTimeout(waiter?.timer)
    return waiter
  }

  #startWaiting(): void {
    for (const [run, {thread}] of this.#waiting) {
      if (this.#taken.size >= this.#options['exec-max-processes']) break
      this.#taken.set(run, {thread})
      this.#leaveQueue(run)?.resolve()
    }
    running.set(this.#taken.size)
  }
}
