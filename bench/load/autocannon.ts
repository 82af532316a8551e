import {createHistogram} from 'node:perf_hooks'
import autocannon from 'autocannon'
import type {Traffic} from '../traffic.js'
import type {Load, Outcome} from './load.js'

/** Each connection gets its share of the requests beforehand, which keeps building them out of the run. */
function run(options: autocannon.Options & {connections: number}, traffic: Traffic): Promise<Outcome> {
  const {connections} = options
  let clients = 0
  let startedAt = 0
  function setupClient(client: autocannon.Client): void {
    const first = clients++
    const length = Math.max(1, Math.ceil((traffic.count - first) / connections))
    client.setRequests(Array.from({length}, (_, i) => traffic.request((first + i * connections) % traffic.count)))
  }

  // autocannon's own histogram holds whole milliseconds.
  const microseconds = createHistogram()
  return new Promise((resolve, reject) => {
    const instance = autocannon({...options, setupClient, sampleInt: 100}, (error, result) => {
      if (error) return reject(error)
      resolve({
        good: result['2xx'] + result['3xx'],
        failed: result['4xx'] + result['5xx'] + result.errors,
        seconds: (performance.now() - startedAt) / 1000,
        p50Ms: microseconds.percentile(50) / 1000,
        p99Ms: microseconds.percentile(99) / 1000,
      })
    })
    startedAt = performance.now()
    instance.on('response', (_client, _status, _bytes, ms) => microseconds.record(Math.max(1, Math.round(ms * 1000))))
  })
}

export function runAutocannon({traffic, first, seconds, ...target}: Load): Promise<Outcome> {
  const {count} = traffic
  return run({...target, duration: seconds}, {count, request: index => traffic.request((first + index) % count)})
}

/** Sends each request exactly once. */
export function sendEach(url: string, traffic: Traffic): Promise<Outcome> {
  return run({url, connections: Math.min(50, traffic.count), amount: traffic.count}, traffic)
}
