import type {Parameter, StatementDefinition} from '../../sql/api.js'

/** A timeseries, as plain data. */
export interface SeriesDefinition {
  /** What its keys in the store begin with. */
  storedAs: string
  /** Milliseconds, in whole seconds. */
  period: number
  /** Milliseconds for which a point is kept; 0 is for ever. */
  retention: number
  keyColumns: string[]
  statement: StatementDefinition
  /** Undefined if the SQL needs a request, and so cannot run. */
  parameters: Parameter[] | undefined
}

/** One series: a definition's `storedAs`, and the values of its key columns joined by NUL. */
export interface SeriesName {
  name: string
  key: string
}

/** Times are milliseconds since 1970. */
export interface HistoryRange {
  /** The earliest time that is included. */
  since: number | undefined
  /** The earliest time that is left out. */
  until: number | undefined
  count: number
}

export interface History {
  json: string
  /** It was read after this publication and before the next. */
  publication: number
}

/** What the main thread does for an HTTP thread. */
export interface HostCalls {
  history(series: SeriesName, range: HistoryRange): Promise<History>
  watch(topic: string): void
  unwatch(topic: string): void
}

export interface ClientCalls {
  /** The new points, as JSON text, of the topics that the thread watches. Publications are numbered in order. */
  publish(publication: number, points: [topic: string, json: string][]): void
}

export function topicOf({name, key}: SeriesName): string {
  return `${name}\0${key}`
}
