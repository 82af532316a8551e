/** A timeseries, as plain data. */
export interface SeriesDefinition {
  period: number
}
