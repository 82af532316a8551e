import {count, optionalText} from '../../config/options/kinds.js'

export const timeseriesOptions = {
  'timeseries-db': optionalText('The LevelDB folder that holds the timeseries'),
  'timeseries-max-points': count('The most points in one history reply', 10_000, 1),
}
