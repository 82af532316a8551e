// prom-client's index also loads its default metrics and OpenTelemetry, in every thread, so its classes are imported
// from their own files. Those are no promised interface, which is why package.json pins its version.

declare module 'prom-client/lib/counter.js' {
  export {Counter as default} from 'prom-client'
}

declare module 'prom-client/lib/gauge.js' {
  export {Gauge as default} from 'prom-client'
}

declare module 'prom-client/lib/histogram.js' {
  export {Histogram as default} from 'prom-client'
}

declare module 'prom-client/lib/registry.js' {
  export {Registry as default} from 'prom-client'
}

declare module 'prom-client/lib/cluster.js' {
  export {AggregatorRegistry as default} from 'prom-client'
}
