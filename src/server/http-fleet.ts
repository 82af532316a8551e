import {availableParallelism} from 'node:os'
import {log} from '../base/observe/log.js'
import {counter} from '../base/observe/metrics.js'
import type {Config} from '../config/model.js'
import type {Options} from '../config/options/table.js'
import type {MainThread} from '../pipeline/services.js'
import {Acceptor} from './acceptor.js'
import {HttpThread} from './http-thread.js'
import type {HttpWorkerData} from './http-worker.js'
import {readTls, type Tls} from './tls.js'

export interface FleetHost {
  main: MainThread
  /** What a new thread starts with. */
  threadData(): Pick<HttpWorkerData, 'shared' | 'ports'>
  /** Runs changes one after another. */
  inTurn(change: () => Promise<void>): Promise<void>
  fatal(error: Error): void
}

type Scheme = 'http' | 'https'

const maxReplacementsPerMinute = 10
const replacements = counter('http_thread_restarts_total', 'HTTP threads that failed and were replaced')

function threadCount(options: Options): number {
  return options['http-threads'] || Math.min(8, Math.max(1, Math.floor(availableParallelism() / 2)))
}

/** The HTTP threads and the listeners that feed them. */
export class HttpFleet {
  readonly #host: FleetHost
  readonly #threads = new Set<HttpThread>()
  /** Those that are draining too. */
  readonly #alive = new Set<HttpThread>()
  readonly #acceptors = new Map<Scheme, Acceptor>()
  #config: Config
  #tls: Tls | undefined
  #replacedAt: number[] = []
  #stopping = false

  constructor(config: Config, host: FleetHost) {
    this.#config = config
    this.#host = host
    // uWS reads this once, as it loads.
    process.env.UWS_HTTP_MAX_HEADERS_SIZE = String(config.options['http-max-headers-size'])
    process.on('exit', this.#closeBeforeExit)
  }

  get urls(): string[] {
    return [...this.#acceptors.values()].flatMap(acceptor => acceptor.urls)
  }

  async start(): Promise<void> {
    const {options} = this.#config
    const tls = readTls(options)
    this.#acceptors.set('http', new Acceptor(undefined))
    await Promise.all(
      Array.from({length: threadCount(options)}, (_, index) => this.#addThread(index ? 'other' : 'first')),
    )
    await this.#useTls(tls)
    await this.#listen(options)
  }

  /** Does all that can fail, and returns the step that switches over. If it throws, nothing has changed. */
  async prepareReload(config: Config): Promise<() => Promise<void>> {
    const tls = readTls(config.options)
    await Promise.all([...this.#threads].map(thread => thread.calls.prepare(config)))
    if (!this.#tls) await this.#useTls(tls)
    await this.#listen(config.options).catch(error => {
      this.cancelReload()
      throw error
    })
    return async () => {
      this.#config = config
      await Promise.all([...this.#threads].map(thread => thread.calls.commit()))
      this.#closeOtherListeners(config.options)
      await this.#useTls(tls)
    }
  }

  /** Closes the listeners that `prepareReload` opened. */
  cancelReload(): void {
    this.#closeOtherListeners(this.#config.options)
  }

  async stop(timeoutMs: number): Promise<void> {
    this.#stopping = true
    // Connections that the kernel has already queued are accepted in this turn, and would be reset after it.
    await new Promise(setImmediate)
    for (const acceptor of this.#acceptors.values()) acceptor.closeAllBut([])
    const cutOff = await Promise.all([...this.#alive].map(thread => thread.stop(timeoutMs)))
    const requests = cutOff.reduce((sum, count) => sum + count, 0)
    if (requests) log.warn('requests were cut off by shutdown-timeout', {requests})
    process.off('exit', this.#closeBeforeExit)
  }

  readonly #closeBeforeExit = (): void => {
    for (const acceptor of this.#acceptors.values()) acceptor.closeAllBut([])
    for (const thread of this.#alive) thread.closeBeforeExit()
  }

  async #listen(options: Options): Promise<void> {
    for (const [scheme, acceptor] of this.#acceptors) await acceptor.listen(options[`${scheme}-addresses`])
  }

  #closeOtherListeners(options: Options): void {
    for (const [scheme, acceptor] of this.#acceptors) acceptor.closeAllBut(options[`${scheme}-addresses`])
  }

  /** uWS cannot change an app's certificate, so each thread opens a new app, which takes over from its old one. */
  async #useTls(tls: Tls | undefined): Promise<void> {
    if (!tls || tls.fingerprint === this.#tls?.fingerprint) return
    if (!this.#acceptors.has('https')) this.#acceptors.set('https', new Acceptor(tls.appOptions))
    this.#tls = tls
    await Promise.all([...this.#threads].map(thread => this.#openApp(thread, 'https')))
  }

  async #openApp(thread: HttpThread, scheme: Scheme): Promise<void> {
    const descriptor = await thread.calls.open(scheme === 'https' ? this.#tls?.appOptions : undefined)
    const old = thread.descriptors.get(scheme)
    const app = this.#acceptors.get(scheme)?.app
    app?.addChildAppDescriptor(descriptor)
    thread.descriptors.set(scheme, descriptor)
    if (old === undefined) return
    app?.removeChildAppDescriptor(old)
    await thread.calls.retire(old)
  }

  async #addThread(role: HttpWorkerData['role']): Promise<void> {
    const thread: HttpThread = new HttpThread(
      {...this.#host.threadData(), role},
      {...this.#host.main, failed: () => this.#replace(thread)},
    )
    this.#alive.add(thread)
    void thread.exited.then(reason => {
      this.#alive.delete(thread)
      this.#withdraw(thread)
      if (this.#threads.has(thread) && !this.#stopping) log.error('an HTTP thread ended', {reason})
      this.#replace(thread)
    })
    await thread.calls.prepare(this.#config).catch(async error => {
      throw this.#alive.has(thread) ? error : new Error(`An HTTP thread could not start: ${await thread.exited}`)
    })
    await thread.calls.commit()
    for (const scheme of this.#acceptors.keys()) await this.#openApp(thread, scheme)
    this.#threads.add(thread)
  }

  #withdraw(thread: HttpThread): void {
    for (const [scheme, descriptor] of thread.descriptors)
      this.#acceptors.get(scheme)?.app.removeChildAppDescriptor(descriptor)
    thread.descriptors.clear()
  }

  /** The new thread serves before the old one drains. Sessions and buckets are in shared memory, and lose nothing. */
  #replace(thread: HttpThread): void {
    if (this.#stopping || !this.#threads.delete(thread)) return
    replacements.inc()
    this.#replacedAt = [...this.#replacedAt.filter(time => time > Date.now() - 60_000), Date.now()]
    const replace = async (): Promise<void> => {
      if (this.#replacedAt.length > maxReplacementsPerMinute) throw new Error('HTTP threads keep failing')
      if (this.#stopping) return
      await this.#addThread(thread.role)
      this.#withdraw(thread)
      log.warn('an HTTP thread was replaced')
      thread.stop(this.#config.options['shutdown-timeout']).catch(this.#host.fatal)
    }
    this.#host.inTurn(replace).catch(this.#host.fatal)
  }
}
