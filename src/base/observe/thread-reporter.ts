import {monitorEventLoopDelay} from 'node:perf_hooks'
import {setTimeout as sleep} from 'node:timers/promises'
import type {MessagePort} from 'node:worker_threads'
import {connectRpc} from '../threads/rpc.js'
import {type LogEntry, setLogSink, setVerbosity} from './log.js'
import {gauge, registry} from './metrics.js'

export interface Reporter {
  ping(): void
  metrics(): Promise<object[]>
  setVerbosity(verbosity: number): void
}

export interface LogReceiver {
  /** The entries as JSON, which crosses threads much faster than objects do. */
  write(entries: string, dropped: number): void
}

const maxWaitingEntries = 10_000
/** Waking the main thread for every line would cost a login more than its line does. */
const batchMs = 20
const lagResolutionMs = 20

/** Sends a worker's log and metrics to the Observer that made the port. Returns a function that flushes the log. */
export function reportTo(port: MessagePort, thread: 'http' | 'sql'): () => Promise<void> {
  const reporter: Reporter = {ping: () => {}, metrics: () => registry.getMetricsAsJSON(), setVerbosity}
  const observer = connectRpc<LogReceiver>(port, reporter)
  let waiting: LogEntry[] = []
  let dropped = 0
  let sending: Promise<void> | undefined

  // One batch is under way at a time, so a stalled main thread cannot make the port's queue grow.
  async function send(): Promise<void> {
    while (waiting.length) {
      await sleep(batchMs)
      const sent = observer.write(JSON.stringify(waiting), dropped)
      waiting = []
      dropped = 0
      await sent.catch(() => {})
    }
    sending = undefined
  }

  setLogSink(entry => {
    if (waiting.length < maxWaitingEntries) waiting.push(entry)
    else dropped++
    sending ??= send()
  })
  watchEventLoop(thread)
  return async () => sending
}

function watchEventLoop(thread: string): void {
  const delay = monitorEventLoopDelay({resolution: lagResolutionMs})
  delay.enable()
  gauge('event_loop_lag_seconds', 'The 99th percentile of event-loop lag since the last scrape, in the worst thread', {
    labelNames: ['thread'],
    aggregator: 'max',
    collect() {
      this.set({thread}, Math.max(0, delay.percentile(99) / 1e9 - lagResolutionMs / 1e3))
      delay.reset()
    },
  })
}
