import {setTimeout as sleep} from 'node:timers/promises'
import {Worker} from 'node:worker_threads'
import type {AppDescriptor} from '../../native/uws.js'
import {sharedInt32} from '../base/threads/lock.js'
import {connectRpc, type Remote} from '../base/threads/rpc.js'
import type {HttpWorker, HttpWorkerData, HttpWorkerHost} from './http-worker.js'

/**
 * Half of V8's usual nursery is enough for the objects of a request that waits for SQL to die young. With a limit
 * under 2 GB, V8 lets the old generation double between collections, and not quadruple.
 */
const resourceLimits = {maxYoungGenerationSizeMb: 24, maxOldGenerationSizeMb: 1536}

/** The main thread's handle on one HTTP thread. */
export class HttpThread {
  readonly calls: Remote<HttpWorker>
  readonly role: HttpWorkerData['role']
  /** Its apps that get new connections. */
  readonly descriptors = new Map<'http' | 'https', AppDescriptor>()
  /** Resolves with the reason. */
  readonly exited: Promise<string>
  readonly #worker: Worker
  readonly #closed = sharedInt32(1)

  constructor(data: Omit<HttpWorkerData, 'closed'>, host: HttpWorkerHost) {
    const workerData: HttpWorkerData = {...data, closed: this.#closed}
    const {observer, sql, services} = data.ports
    const transferList = [observer, sql, ...services.values()]
    this.role = data.role
    this.#worker = new Worker(new URL('./http-worker.js', import.meta.url), {workerData, transferList, resourceLimits})
    this.calls = connectRpc<HttpWorker>(this.#worker, host)
    this.exited = new Promise(resolve => {
      this.#worker.on('error', error => resolve(error.message)).on('exit', code => resolve(`exit code ${code}`))
    })
  }

  /** Returns how many requests were cut off. Throws if the thread does not answer, and so cannot be ended. */
  async stop(timeoutMs: number): Promise<number> {
    const noAnswer = sleep(timeoutMs + 2000, undefined, {ref: false})
    const cutOff = await Promise.race([this.calls.drain(timeoutMs).catch(() => 0), noAnswer])
    if (cutOff === undefined) throw new Error('An HTTP thread does not answer')
    await this.#worker.terminate()
    return cutOff
  }

  /** For when the process is exiting, and nothing can be awaited. */
  closeBeforeExit(): void {
    this.calls.closeApps().catch(() => {})
    Atomics.wait(this.#closed, 0, 0, 500)
  }
}
