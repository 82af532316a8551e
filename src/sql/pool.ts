import {availableParallelism} from 'node:os'
import {setTimeout as sleep} from 'node:timers/promises'
import {isDeepStrictEqual} from 'node:util'
import {MessageChannel, type MessagePort} from 'node:worker_threads'
import {Piscina} from 'piscina'
import {messageOf} from '../base/errors/http-error.js'
import {log} from '../base/observe/log.js'
import {counter} from '../base/observe/metrics.js'
import {type DatabaseOptions, databaseOptions} from '../config/options/database.js'
import type {PoolMessage} from './messages.js'
import type {Notice, Order, Settings, WorkerTask} from './worker.js'

export interface SqlPool {
  /** A port for one thread to pass to `connectDatabase`. */
  link(): MessagePort
  /** Statements under way finish on the old settings. Resolves once new ones get the new. */
  reload(options: DatabaseOptions): Promise<void>
  /** Statements under way fail, so stop the clients first. */
  close(): Promise<void>
  /** Called if SQL threads keep dying, after which none is replaced. */
  onFatal(listener: (error: Error) => void): void
}

interface Observer {
  link(): MessagePort
}

const restarts = counter('sql_thread_restarts_total', 'SQL threads that died and were replaced')

const deathWindowMs = 60_000
const maxDeathsPerThread = 5
const maxStartMs = 30_000
const closeWaitMs = 1000
/** Nearly all that a SQL thread allocates dies young and small. */
const youngGenerationMb = 4
/** Far more than the queues can hold. Under a higher limit, V8 lets garbage pile up for longer. */
const oldGenerationMb = 1024

/** Starts the SQL threads. They connect when they get their first statement. */
export async function startSqlPool(options: DatabaseOptions, observer: Observer): Promise<SqlPool> {
  const pool = new Pool(options, observer)
  try {
    await pool.started
  } catch (error) {
    await pool.close()
    throw error
  }
  return pool
}

/** Leaves out the gateway's other options, which may hold secrets and may not be cloneable. */
function pick(options: DatabaseOptions): DatabaseOptions {
  return Object.fromEntries(Object.entries(options).filter(([name]) => name in databaseOptions)) as DatabaseOptions
}

function threadCount(options: DatabaseOptions): number {
  const wanted = options['sql-threads'] || Math.min(4, Math.ceil(availableParallelism() / 4))
  // Each needs two connections, so that a slow statement leaves it one.
  return Math.min(wanted, options['db-pool-size'] >> 1)
}

/** Resolves when the thread has taken new settings, or is gone. */
function reloaded(control: MessagePort): Promise<void> {
  return new Promise(resolve => {
    function finish(): void {
      control.off('message', onNotice).off('close', finish)
      resolve()
    }
    function onNotice(notice: Notice): void {
      if ('reloaded' in notice) finish()
    }
    control.on('message', onNotice).on('close', finish)
  })
}

class Pool implements SqlPool {
  readonly started: Promise<unknown>
  readonly #piscina: Piscina<WorkerTask, void>
  readonly #observer: Observer
  readonly #threadCount: number
  /** Each thread's control port, and its task. */
  readonly #threads = new Map<MessagePort, Promise<void>>()
  readonly #clients = new Set<MessagePort>()
  readonly #advised = new Set<string>()
  readonly #fatalListeners: ((error: Error) => void)[] = []
  #options: DatabaseOptions
  #deaths: number[] = []
  #closed = false

  constructor(options: DatabaseOptions, observer: Observer) {
    this.#options = pick(options)
    this.#observer = observer
    this.#threadCount = threadCount(options)
    this.#piscina = new Piscina({
      filename: new URL('./worker.js', import.meta.url).href,
      minThreads: this.#threadCount,
      maxThreads: this.#threadCount,
      // Waiting on Atomics would freeze the thread's sockets.
      atomics: 'disabled',
      recordTiming: false,
      workerData: {thread: 'sql'},
      resourceLimits: {maxYoungGenerationSizeMb: youngGenerationMb, maxOldGenerationSizeMb: oldGenerationMb},
    })
    this.started = new Promise((resolve, reject) => {
      // This is a thread that died before it took its task, and piscina does not replace those.
      this.#piscina.on('error', error => {
        reject(error)
        this.#giveUp(error)
      })
      Promise.all(Array.from({length: this.#threadCount}, () => this.#startThread())).then(resolve, reject)
    })
  }

  link(): MessagePort {
    const {port1: client, port2} = new MessageChannel()
    this.#clients.add(client)
    // A port reports its end only while it is listened to.
    client.on('message', () => {}).on('close', () => this.#clients.delete(client))
    client.postMessage({queueSize: this.#options['db-queue-size']} satisfies PoolMessage)
    for (const control of this.#threads.keys()) introduce(client, control)
    return port2
  }

  async reload(options: DatabaseOptions): Promise<void> {
    if (isDeepStrictEqual(pick(options), this.#options)) return
    if (threadCount(options) !== this.#threadCount) log.warn('the number of SQL threads changes only at a restart')
    this.#options = pick(options)
    for (const client of this.#clients) client.postMessage({queueSize: options['db-queue-size']} satisfies PoolMessage)
    const controls = [...this.#threads.keys()]
    for (const control of controls) control.postMessage({settings: this.#settings()} satisfies Order)
    await Promise.all(controls.map(reloaded))
  }

  async close(): Promise<void> {
    this.#closed = true
    const tasks = Promise.allSettled(this.#threads.values())
    for (const port of [...this.#threads.keys(), ...this.#clients]) port.close()
    await Promise.race([tasks, sleep(closeWaitMs, undefined, {ref: false})])
    await this.#piscina.destroy()
  }

  onFatal(listener: (error: Error) => void): void {
    this.#fatalListeners.push(listener)
  }

  #settings(): Settings {
    return {
      options: this.#options,
      poolSize: Math.max(2, Math.floor(this.#options['db-pool-size'] / this.#threadCount)),
    }
  }

  /** Resolves when the thread serves, and rejects if it dies first. */
  #startThread(): Promise<void> {
    const {port1: control, port2} = new MessageChannel()
    const observer = this.#observer.link()
    const task = this.#piscina.run(
      {control: port2, observer, settings: this.#settings()},
      {transferList: [port2, observer] as never},
    )
    this.#threads.set(control, task)
    task.catch(error => this.#replace(control, error))
    for (const client of this.#clients) introduce(client, control)
    return new Promise((resolve, reject) => {
      task.catch(reject)
      control.on('message', (message: Notice) => {
        if ('ready' in message) resolve()
        if (!('advice' in message) || this.#advised.has(message.advice.statement)) return
        this.#advised.add(message.advice.statement)
        log.info('statement needs a connection reset after each call', message.advice)
      })
    })
  }

  #replace(control: MessagePort, error: unknown): void {
    this.#threads.delete(control)
    control.close()
    if (this.#closed) return
    log.error('SQL thread died', {error: (error as Error).stack ?? messageOf(error)})
    const now = performance.now()
    this.#deaths = [...this.#deaths.filter(time => now - time < deathWindowMs), now]
    if (this.#deaths.length <= maxDeathsPerThread * this.#threadCount) {
      restarts.inc()
      // piscina says nothing of a thread that exits while it loads, and leaves its task waiting.
      const late = setTimeout(() => this.#giveUp(new Error('a new one did not start')), maxStartMs).unref()
      const settled = (): void => clearTimeout(late)
      this.#startThread().then(settled, settled)
    } else this.#giveUp(error)
  }

  #giveUp(error: unknown): void {
    if (this.#closed) return
    for (const listener of this.#fatalListeners) listener(new Error(`SQL threads keep dying: ${messageOf(error)}`))
  }
}

/** Gives a client thread and a SQL thread a channel to each other. */
function introduce(client: MessagePort, control: MessagePort): void {
  const {port1, port2} = new MessageChannel()
  control.postMessage({client: port1} satisfies Order, [port1])
  client.postMessage({port: port2} satisfies PoolMessage, [port2])
}
