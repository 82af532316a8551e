import {databaseOptions} from './database.js'
import {httpOptions} from './http.js'
import type {OptionValues} from './kinds.js'
import {logOptions} from './log.js'
import {redisOptions} from './redis.js'
import {sessionOptions} from './sessions.js'

/** The options that belong to no feature. */
export const coreOptions = {...httpOptions, ...databaseOptions, ...sessionOptions, ...redisOptions, ...logOptions}

/** At run time it holds every feature's options too. */
export type Options = OptionValues<typeof coreOptions>

/** The same options, typed with those that a feature declares in `_table`. */
export function withOptions<Table>(_table: Table, options: Options): Options & OptionValues<Table> {
  return options as Options & OptionValues<Table>
}
