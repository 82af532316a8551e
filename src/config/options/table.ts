import {databaseOptions} from './database.js'
import {httpOptions} from './http.js'
import type {OptionValues} from './kinds.js'
import {logOptions} from './log.js'
import {redisOptions} from './redis.js'
import {requestOptions} from './requests.js'
import {resultOptions} from './results.js'
import {sessionOptions} from './sessions.js'
import {siteOptions} from './site.js'

// The options that belong to no feature. Listings show the features' own between these two groups.
export const servingOptions = {
  ...httpOptions,
  ...siteOptions,
  ...requestOptions,
  ...databaseOptions,
  ...resultOptions,
  ...sessionOptions,
}
export const operatingOptions = {...redisOptions, ...logOptions}

/** At run time it holds every feature's options too. */
export type Options = OptionValues<typeof servingOptions & typeof operatingOptions>

/** The same options, typed with those that a feature declares in `_table`. */
export function withOptions<Table>(_table: Table, options: Options): Options & OptionValues<Table> {
  return options as Options & OptionValues<Table>
}
