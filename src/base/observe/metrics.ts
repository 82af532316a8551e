import type * as Prom from 'prom-client'
import Counter from 'prom-client/lib/counter.js'
import Gauge from 'prom-client/lib/gauge.js'
import Histogram from 'prom-client/lib/histogram.js'
import Registry from 'prom-client/lib/registry.js'

/** This thread's metrics. A scrape merges those of all threads. No label may take a value that a client chooses. */
export const registry: Prom.Registry = new Registry()

export const metricsType = 'text/plain; version=0.0.4; charset=utf-8'

export const secondsBuckets = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10]

export function counter<Label extends string>(
  name: string,
  help: string,
  labelNames: Label[] = [],
): Prom.Counter<Label> {
  return new Counter({name: `jmpapi_${name}`, help, labelNames, registers: [registry]})
}

/** A counter for a hot path: the caller adds to a plain number, which each scrape collects. */
export function hotCounter(name: string, help: string): {count: number}
/** With a number for each value of one label. */
export function hotCounter<Value extends string>(
  name: string,
  help: string,
  label: string,
  values: Value[],
): Record<Value, number>
export function hotCounter(name: string, help: string, label?: string, values = ['count']): Record<string, number> {
  const counts = Object.fromEntries(values.map(value => [value, 0]))
  new Counter({
    name: `jmpapi_${name}`,
    help,
    labelNames: label ? [label] : [],
    registers: [registry],
    collect() {
      for (const [value, count] of Object.entries(counts)) {
        this.inc(label ? {[label]: value} : {}, count)
        counts[value] = 0
      }
    },
  })
  return counts
}

export interface GaugeOptions<Label extends string> {
  labelNames?: Label[]
  /** How the threads' values are merged. By default they are summed. */
  aggregator?: 'sum' | 'max' | 'min'
  collect?(this: Prom.Gauge<Label>): void
}

export function gauge<Label extends string>(
  name: string,
  help: string,
  more: GaugeOptions<Label> = {},
): Prom.Gauge<Label> {
  return new Gauge({name: `jmpapi_${name}`, help, registers: [registry], ...more})
}

/** A histogram of seconds. */
export function timing<Label extends string>(
  name: string,
  help: string,
  labelNames: Label[] = [],
): Prom.Histogram<Label> {
  return new Histogram({name: `jmpapi_${name}`, help, labelNames, buckets: secondsBuckets, registers: [registry]})
}
