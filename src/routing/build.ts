import {messageOf} from '../base/errors/http-error.js'
import {log} from '../base/observe/log.js'
import type {Build} from '../pipeline/handler.js'
import type {Manifest} from '../pipeline/manifest.js'
import type {Service} from '../pipeline/service.js'

const longestTimerMs = 2 ** 31 - 1

/** The state that a config's handlers share, from its compiling until it is replaced. */
export class ConfigBuild implements Build {
  readonly manifest: Manifest = {routes: [], statements: [], serviceData: new Map()}
  readonly keptNames = new Set<string>()
  readonly #lastChecks: (() => void)[] = []
  readonly #values = new Map<unknown, unknown>()
  readonly #pending: Promise<unknown>[] = []
  readonly #jobs: Parameters<Build['every']>[] = []
  readonly #startListeners: (() => void)[] = []
  readonly #closeListeners: (() => void)[] = []

  once<T>(create: () => T): T {
    if (!this.#values.has(create)) this.#values.set(create, create())
    return this.#values.get(create) as T
  }

  dataFor<Data>(service: Service<unknown, Data>): Data {
    const {serviceData} = this.manifest
    if (!serviceData.has(service.name)) serviceData.set(service.name, service.createData?.())
    return serviceData.get(service.name) as Data
  }

  checkLast(check: () => void): void {
    this.#lastChecks.push(check)
  }

  waitFor(work: Promise<unknown>): void {
    this.#pending.push(work)
  }

  every(...job: Parameters<Build['every']>): void {
    this.#jobs.push(job)
  }

  onStart(listener: () => void): void {
    this.#startListeners.push(listener)
  }

  onClose(listener: () => void): void {
    this.#closeListeners.push(listener)
  }

  async finish(): Promise<void> {
    await Promise.all(this.#pending)
    for (const check of this.#lastChecks.splice(0)) check()
  }

  start(): void {
    for (const listener of this.#startListeners.splice(0)) listener()
  }

  startJobs(): void {
    for (const [period, name, job, start] of this.#jobs) {
      let running = false
      const run = async (): Promise<void> => {
        if (running) return
        running = true
        await job().catch(error => log.warn('periodic job failed', {job: name, error: messageOf(error)}))
        running = false
      }
      if (start?.atOnce) void run()
      if (period <= 0) continue
      const timer = setInterval(run, Math.min(period, longestTimerMs))
      this.onClose(() => clearInterval(timer))
    }
  }

  close(): void {
    for (const listener of this.#closeListeners.splice(0)) listener()
  }
}
