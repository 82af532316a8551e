import type {MessagePort} from 'node:worker_threads'

/** An HTTP thread's way to the timeseries, which the main thread keeps. */
export interface TimeseriesClient {
  close(): void
}

export function connectTimeseries(port: MessagePort): TimeseriesClient {
  return {close: () => port.close()}
}
