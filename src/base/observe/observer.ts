import {setTimeout as sleep} from 'node:timers/promises'
import {MessageChannel, type MessagePort} from 'node:worker_threads'
import AggregatorRegistry from 'prom-client/lib/cluster.js'
import {connectRpc, type Remote} from '../threads/rpc.js'
import {setLogSink, setVerbosity} from './log.js'
import {droppedLogLines, type LogOptions, LogWriter} from './log-writer.js'
import {gauge, registry} from './metrics.js'
import type {LogReceiver, Reporter} from './thread-reporter.js'

const scrapeWaitMs = 2000

gauge('resident_memory_bytes', 'Resident memory of the process', {
  collect() {
    this.set(process.memoryUsage.rss())
  },
})
gauge('start_time_seconds', 'When the process started, in seconds since 1970').set(performance.timeOrigin / 1000)

/** On the main thread: writes every thread's log, and merges their metrics. */
export class Observer {
  /** Each thread's last snapshot stands in when it is too busy to answer, so that sums do not dip. */
  readonly #threads = new Map<MessagePort, {reporter: Remote<Reporter>; snapshot: object[]}>()
  /** What ended threads had counted. Prometheus would take a sum that fell for a restart, and count it all again. */
  #ended: object[] = []
  #writer: LogWriter
  #verbosity: number

  constructor(options: LogOptions) {
    this.#writer = new LogWriter(options)
    this.#verbosity = options.verbosity
    setVerbosity(options.verbosity)
    setLogSink(entry => this.#writer.write([entry]))
  }

  /** A port for a worker to pass to `reportTo`. */
  link(): MessagePort {
    const {port1, port2} = new MessageChannel()
    const receiver: LogReceiver = {
      write: (entries, dropped) => {
        droppedLogLines.inc(dropped)
        this.#writer.write(JSON.parse(entries))
      },
    }
    const reporter = connectRpc<Reporter>(port1, receiver)
    reporter.setVerbosity(this.#verbosity).catch(() => {})
    this.#threads.set(port1, {reporter, snapshot: []})
    port1.on('close', () => {
      const counted = this.#threads.get(port1)?.snapshot.filter(metric => 'type' in metric && metric.type !== 'gauge')
      this.#ended = AggregatorRegistry.aggregate([this.#ended, counted ?? []]).getMetricsAsArray()
      this.#threads.delete(port1)
    })
    return port2
  }

  /** Opens the log anew, which is also how it is rotated. */
  reload(options: LogOptions): void {
    const previous = this.#writer
    this.#writer = new LogWriter(options)
    void previous.close()
    this.#verbosity = options.verbosity
    setVerbosity(options.verbosity)
    for (const {reporter} of this.#threads.values()) reporter.setVerbosity(options.verbosity).catch(() => {})
  }

  /** Resolves when every thread's event loop has turned. */
  async ping(): Promise<void> {
    await Promise.allSettled([...this.#threads.values()].map(({reporter}) => reporter.ping()))
  }

  /** All metrics, in Prometheus's text format. */
  async scrape(): Promise<string> {
    const threads = [...this.#threads.values()]
    const updates = threads.map(async thread => {
      thread.snapshot = await thread.reporter.metrics()
    })
    await Promise.race([Promise.allSettled(updates), sleep(scrapeWaitMs, undefined, {ref: false})])
    const own = await registry.getMetricsAsJSON()
    const snapshots = [own, this.#ended]
    for (const {snapshot} of this.#threads.values()) snapshots.push(snapshot)
    return AggregatorRegistry.aggregate(snapshots).metrics()
  }

  async close(): Promise<void> {
    for (const port of this.#threads.keys()) port.close()
    await this.#writer.close()
  }
}
