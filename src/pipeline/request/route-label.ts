/** A route as the log and the metrics know it. */
export class RouteLabel {
  /** Its path pattern, as written. */
  readonly path: string
  /** The series that its last request was counted in, where the next most likely belongs too. */
  lastMethod = ''
  lastStatus = 0
  lastSeries = 0

  constructor(path: string) {
    this.path = path
  }
}

export const noRoute = new RouteLabel('none')
