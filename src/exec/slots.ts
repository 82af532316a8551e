import type {Options} from '../config/options/table.js'
import {counter, gauge} from '../observe/metrics.js'
import {unavailable} from '../values/http-error.js'

const maxWaitingInThread = 256

const running = gauge('child_processes', 'Child processes that are running')
const refused = counter('child_processes_refused_total', 'Requests that got 503 because of exec-max-processes')

let waitingInThread = 0

/** The cap on child processes, counted in memory that all threads share. */
export class Slots {
  readonly #cells: Int32Array
  readonly #index: number
  readonly #limit: number
  readonly #patience: number

  constructor(cells: Int32Array, index: number, options: Options) {
    this.#cells = cells
    this.#index = index
    this.#limit = options['exec-max-processes']
    this.#patience = options['exec-queue-timeout']
  }

  /** Throws 503 if no slot comes free in time, or `signal` is aborted first. */
  async take(signal: AbortSignal): Promise<void> {
    const deadline = performance.now() + this.#patience
    signal.addEventListener('abort', () => this.#wakeWaiters())
    while (!signal.aborted) {
      const taken = Atomics.load(this.#cells, this.#index)
      if (taken < this.#limit) {
        if (Atomics.compareExchange(this.#cells, this.#index, taken, taken + 1) === taken) return running.inc()
        continue
      }
      const remaining = deadline - performance.now()
      if (remaining <= 0 || waitingInThread >= maxWaitingInThread) {
        refused.inc()
        break
      }
      waitingInThread++
      await Atomics.waitAsync(this.#cells, this.#index, taken, remaining).value
      waitingInThread--
    }
    throw unavailable('Too many commands are running', 'exec-max-processes was reached')
  }

  giveBack(): void {
    running.dec()
    Atomics.sub(this.#cells, this.#index, 1)
    this.#wakeWaiters()
  }

  /** All of them, since the first in line may have lost its client. */
  #wakeWaiters(): void {
    Atomics.notify(this.#cells, this.#index)
  }
}
