/** The entry point of an HTTP thread. */

import {setTimeout as sleep} from 'node:timers/promises'
import {type MessagePort, parentPort, workerData} from 'node:worker_threads'
import type {AppDescriptor, AppOptions} from '../../native/uws.js'
import {log} from '../base/observe/log.js'
import {gauge} from '../base/observe/metrics.js'
import {reportTo} from '../base/observe/thread-reporter.js'
import {connectRpc} from '../base/threads/rpc.js'
import type {Config} from '../config/model.js'
import {trustingReview} from '../config/schema.js'
import type {Host, MainThread, Shared} from '../pipeline/services.js'
import {type Api, compileApi} from '../routing/api.js'
import {connectDatabase} from '../sql/client.js'
import {connectServices} from './feature-services.js'
import {FrontEnd} from './front-end.js'
import {ThreadApp} from './thread-app.js'

export interface HttpWorkerData {
  shared: Shared
  role: Host['role']
  ports: {observer: MessagePort; sql: MessagePort; services: Map<string, MessagePort>}
  /** Set to 1 when the thread's apps are closed, after which the process can exit without aborting. */
  closed: Int32Array
}

export interface HttpWorkerHost extends MainThread {
  /** The thread has hit a bug, and asks to be replaced. */
  failed(): void
}

export type HttpWorker = typeof calls

/** A keep-alive client gets this long to send its next request, and be told to close. */
const quietMs = 300

const {shared, role, ports, closed}: HttpWorkerData = workerData
const flushLog = reportTo(ports.observer, 'http')
const apps = new Set<ThreadApp>()
let frontEnd: FrontEnd | undefined
let prepared: Api | undefined

const connections = (): number => [...apps].reduce((sum, app) => sum + app.connections, 0)

gauge('http_connections', 'Open client connections', {
  collect() {
    this.set(connections())
  },
})
gauge('http_requests_in_flight', 'Requests that are waiting on SQL, a body or another service', {
  collect() {
    this.set(frontEnd?.inFlight ?? 0)
  },
})

/** A thread that ends with a uWS app open aborts the whole process. */
function closeApps(): void {
  for (const app of apps) app.close()
  apps.clear()
  Atomics.store(closed, 0, 1)
  Atomics.notify(closed, 0)
}

const calls = {
  /** Compiles a config. It serves only after `commit`, so that a failure in any thread changes none. */
  async prepare(config: Config): Promise<void> {
    prepared?.build.close()
    prepared = undefined
    prepared = await compileApi(config, host, trustingReview)
  },

  commit(): void {
    if (!prepared) return
    frontEnd?.api.build.close()
    frontEnd ??= new FrontEnd(prepared)
    frontEnd.api = prepared
    prepared.build.start()
    if (role === 'first') prepared.build.startJobs()
    prepared = undefined
  },

  open(tls: AppOptions | undefined): AppDescriptor {
    if (!frontEnd) throw new Error('An HTTP thread has no config')
    const app = new ThreadApp(frontEnd, shared.counters, tls)
    apps.add(app)
    return app.descriptor
  },

  /** The app gets no more connections, and is closed when its last one is. */
  retire(descriptor: AppDescriptor): void {
    const app = [...apps].find(app => app.descriptor === descriptor)
    if (!app) return
    app.retiring = true
    const timer = setInterval(() => {
      if (app.connections > 0) return
      clearInterval(timer)
      if (apps.delete(app)) app.close()
    }, 1000).unref()
  },

  /** Finishes what is in flight, and returns how many requests it had to cut off. */
  async drain(timeoutMs: number): Promise<number> {
    const start = performance.now()
    for (const app of apps) {
      app.retiring = true
      app.closeSockets()
    }
    const isBusy = (): boolean =>
      Boolean(frontEnd?.inFlight) ||
      (connections() > 0 && performance.now() < Math.max(start, frontEnd?.lastActive ?? 0) + quietMs)
    // The first wait lets in the connections that are still being handed over.
    do await sleep(10)
    while (isBusy() && performance.now() < start + timeoutMs)
    const cutOff = frontEnd?.inFlight ?? 0
    closeApps()
    frontEnd?.api.build.close()
    // Lets uWS free the sockets, and requests that were cut off clean up.
    await sleep(10)
    await flushLog()
    return cutOff
  },

  closeApps,
}

const main = connectRpc<HttpWorkerHost>(parentPort as MessagePort, calls)
const host: Host = {
  shared,
  role,
  main,
  database: connectDatabase(ports.sql),
  clientOf: connectServices(ports.services),
}

process.on('exit', closeApps)
process.on('uncaughtException', error => {
  log.error('an HTTP thread hit an unexpected error', {error: error?.stack ?? String(error)})
  main.failed().catch(() => {})
})
