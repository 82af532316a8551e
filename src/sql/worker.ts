/** A SQL thread. Piscina gives it one task, which lasts as long as the thread serves. */

import {once} from 'node:events'
import type {MessagePort} from 'node:worker_threads'
import {reportTo} from '../base/observe/thread-reporter.js'
import type {DatabaseOptions} from '../config/options/database.js'
import {Channel} from './channel.js'
import {observeServers} from './metrics.js'
import {Cluster} from './scheduling/cluster.js'

export interface Settings {
  options: DatabaseOptions
  /** This thread's share of `db-pool-size`. */
  poolSize: number
}

export interface WorkerTask {
  control: MessagePort
  observer: MessagePort
  settings: Settings
}

/** From the pool to a SQL thread. */
export type Order = {client: MessagePort} | {settings: Settings}

/** From a SQL thread to the pool. */
export type Notice = {ready: true} | {advice: {statement: string; reason: string; mend: string}} | {reloaded: true}

const shrinkMs = 1000

export default async function serve({control, observer, settings}: WorkerTask): Promise<void> {
  const flushLog = reportTo(observer, 'sql')
  const notify = (notice: Notice): void => control.postMessage(notice)
  const connect = ({options, poolSize}: Settings): Cluster =>
    new Cluster(options, poolSize, (statement, reason, mend) => notify({advice: {statement, reason, mend}}))
  let cluster = connect(settings)
  /** Those of earlier settings, which finish the jobs that they have. */
  let retired: Cluster[] = []

  function shrink(): void {
    cluster.shrink(false)
    for (const old of retired) old.shrink(true)
    retired = retired.filter(old => !old.isEmpty)
  }

  observeServers(() => [...retired, cluster].flatMap(each => each.figures))
  const shrinking = setInterval(shrink, shrinkMs)
  control.on('message', (order: Order) => {
    if ('client' in order) new Channel(order.client, () => cluster)
    else {
      retired.push(cluster)
      cluster = connect(order.settings)
      shrink()
      notify({reloaded: true})
    }
  })
  notify({ready: true})

  await once(control, 'close')
  clearInterval(shrinking)
  for (const each of [cluster, ...retired]) each.shrink(true)
  await flushLog()
}
