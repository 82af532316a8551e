import type {DatabaseOptions} from '../config/options/database.js'
import type {Caller, Database} from './api.js'

/** Gives an instant, written as `2026-03-04T05:06:07.5Z`, as the text that means it on the gateway's connections. */
export type InstantConverter = (instant: string, caller: Caller) => string | Promise<string>

export function createInstantConverter(_database: Database, _options: DatabaseOptions): InstantConverter {
  return instant => instant.replace('T', ' ').replace('Z', '')
}
