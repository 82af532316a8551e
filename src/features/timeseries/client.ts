import type {MessagePort} from 'node:worker_threads'
import {connectRpc} from '../../base/threads/rpc.js'
import type {ClientCalls, History, HistoryRange, HostCalls, SeriesName} from './definition.js'

export type PointListener = (json: string, publication: number) => void

/** An HTTP thread's way to the timeseries, which the main thread keeps. */
export interface TimeseriesClient {
  history(series: SeriesName, range: HistoryRange): Promise<History>
  /** The listener gets every point that a history asked for after this call lacks. Returns a function that ends it. */
  watch(topic: string, listener: PointListener): () => void
}

export function connectTimeseries(port: MessagePort): TimeseriesClient {
  const listeners = new Map<string, Set<PointListener>>()
  const calls: ClientCalls = {
    publish(publication, points) {
      for (const [topic, json] of points) for (const listener of listeners.get(topic) ?? []) listener(json, publication)
    },
  }
  const host = connectRpc<HostCalls>(port, calls)

  function watch(topic: string, listener: PointListener): () => void {
    const others = listeners.get(topic) ?? new Set()
    if (!others.size) host.watch(topic).catch(() => {})
    listeners.set(topic, others.add(listener))
    return () => {
      if (!others.delete(listener) || others.size) return
      listeners.delete(topic)
      host.unwatch(topic).catch(() => {})
    }
  }

  return {history: host.history, watch}
}
