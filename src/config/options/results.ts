import {choice, type OptionValues} from './kinds.js'
import {fixedOffset} from './time-zone.js'

/** How a query's result is written. */
export const resultOptions = {
  'json-columns': choice('JSON columns and the results of JSON functions', ['text', 'nested'], 'text'),
  'bool-columns': choice('BOOL columns', ['number', 'boolean'], 'number'),
  'time-columns': choice("DATETIME and TIMESTAMP columns: the server's text, or ISO 8601", ['text', 'iso'], 'text'),
  'binary-columns': choice('Binary columns', ['text', 'base64'], 'text'),
  'empty-fields': choice('NULLs and empty lists under return: fields', ['omit', 'keep'], 'omit'),
}

export type ResultFormat = OptionValues<typeof resultOptions> & {'db-time-zone': string | undefined}

/** Only these of the options, since they travel with each statement's definition. */
export function resultFormatOf(options: ResultFormat): ResultFormat {
  const names = [...Object.keys(resultOptions), 'db-time-zone'] as (keyof ResultFormat)[]
  return Object.fromEntries(names.map(name => [name, options[name]])) as ResultFormat
}

/** Why these options cannot go together. The server sends a time without its offset, so that must be known. */
export function formatConflict(format: ResultFormat): string | undefined {
  if (format['time-columns'] !== 'iso' || fixedOffset(format['db-time-zone']) !== undefined) return undefined
  return '"time-columns: iso" needs an offset such as +00:00 in "db-time-zone"; give one, or set "time-columns: text"'
}
