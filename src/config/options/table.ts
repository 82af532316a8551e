import {handlerOptions} from '../../features/exec/options.js'
import {oauthOptions} from '../../features/oauth/options.js'
import {passwordOptions} from '../../features/passwords/options.js'
import {streamOptions} from '../../features/websocket/options.js'
import {databaseOptions} from './database.js'
import {httpOptions} from './http.js'
import type {Option, OptionValues} from './kinds.js'
import {logOptions} from './log.js'
import {redisOptions} from './redis.js'
import {sessionOptions} from './sessions.js'

const table = {
  ...httpOptions,
  ...databaseOptions,
  ...sessionOptions,
  ...passwordOptions,
  ...oauthOptions,
  ...handlerOptions,
  ...streamOptions,
  ...redisOptions,
  ...logOptions,
}

export type Options = OptionValues<typeof table>

export const optionTable: ReadonlyMap<string, Option<unknown>> = new Map(Object.entries(table))

/** JmpAPI's options that are accepted, and do nothing here. */
export function hasNoEffect(name: string): boolean {
  return !optionTable.has(name) && /^(log-.+|ssl-.+|crl-file|connection-backlog|connection-timeout|max-ttl)$/.test(name)
}
