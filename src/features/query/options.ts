import {size} from '../../config/options/kinds.js'

export const queryOptions = {
  'cache-size': size('The most bytes of cached query results, in each HTTP thread', '32MB'),
}
