import type {Metric} from 'prom-client'
import {registry, secondsBuckets} from './metrics.js'

type Labels = Record<string, string | number>

// A series is its sum and then its buckets, so that a quick event touches one cache line.
const bucketCount = secondsBuckets.length + 1
const seriesCells = bucketCount + 1

/**
 * A histogram of seconds, and a counter of the same events, for the hot path. prom-client's own builds a key from the
 * labels for every event; here a series is an offset into one array, and prom-client sees it only at a scrape.
 */
export class Tally {
  readonly #labels: Labels[] = []
  #cells = new Float64Array(seriesCells * 16)

  constructor(histogram: {name: string; help: string}, counter: {name: string; help: string}) {
    register('counter', counter, () =>
      this.#labels.map((labels, series) => ({labels, value: this.#upTo(series, bucketCount)})),
    )
    register('histogram', histogram, name =>
      this.#labels.flatMap((labels, series) => [
        ...[...secondsBuckets, '+Inf'].map((le, bucket) => ({
          metricName: `${name}_bucket`,
          labels: {le, ...labels},
          value: this.#upTo(series, bucket + 1),
        })),
        {metricName: `${name}_sum`, labels, value: this.#cells[series * seriesCells]},
        {metricName: `${name}_count`, labels, value: this.#upTo(series, bucketCount)},
      ]),
    )
  }

  /** Returns the number to pass to `observe`. */
  addSeries(labels: Labels): number {
    if (this.#labels.length * seriesCells === this.#cells.length) {
      const grown = new Float64Array(this.#cells.length * 2)
      grown.set(this.#cells)
      this.#cells = grown
    }
    return this.#labels.push(labels) - 1
  }

  observe(series: number, seconds: number): void {
    const cells = this.#cells
    const base = series * seriesCells
    let bucket = 0
    while (seconds > (secondsBuckets[bucket] ?? Number.POSITIVE_INFINITY)) bucket++
    cells[base + 1 + bucket] = (cells[base + 1 + bucket] ?? 0) + 1
    cells[base] = (cells[base] ?? 0) + seconds
  }

  #upTo(series: number, buckets: number): number {
    return this.#cells
      .subarray(series * seriesCells + 1, series * seriesCells + 1 + buckets)
      .reduce((sum, count) => sum + count, 0)
  }
}

function register(
  type: string,
  {name: short, help}: {name: string; help: string},
  values: (name: string) => object[],
): void {
  const name = `jmpapi_${short}`
  // A registry asks a metric for nothing but its name and this snapshot.
  const metric = {name, get: async () => ({name, help, type, aggregator: 'sum', values: values(name)})}
  registry.registerMetric(metric as unknown as Metric)
}
