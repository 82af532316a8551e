import type {Reference} from '../config/refs/template.js'
import type {RouteInfo} from '../pipeline/manifest.js'

/** A reference at `container[key]` that only the database can judge. */
export interface Read {
  reference: Reference
  container: object
  key: string
  route: RouteInfo
  /** How many of the route's statements were compiled before it. */
  statementsBefore: number
}

/** For `build.once`. Only a review fills it. */
export const recordedReads = (): Read[] => []
