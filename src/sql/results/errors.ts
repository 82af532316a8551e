import {HttpError, internalError, messageOf, unavailable} from '../../base/errors/http-error.js'
import type {FixedReason} from '../../base/errors/reasons.js'
import type {Parameter} from '../api.js'
import type {ServerError} from '../wire/replies.js'

export const Errno = {
  notReady: 1047,
  unknownTable: 1109,
  tableDenied: 1142,
  noSuchTable: 1146,
  tooManyPrepared: 1461,
  signal: 1644,
  readOnlyTransaction: 1792,
} as const

/** The errors of a write that a read-only server refuses. The first has other causes too. */
export const readOnlyErrors = new Set([1290, Errno.readOnlyTransaction, 1836])

/** The warnings that are all that the server says of a value that it has cut short, or made NULL for its size. */
const truncations: Record<number, string> = {
  1260: 'GROUP_CONCAT or a JSON aggregate is larger than db-max-result-size',
  1301: "A function's result is larger than the server's max_allowed_packet",
}

const replies: Record<number, [reason: FixedReason, message: string]> = {
  1017: ['not-found', 'Not found'],
  1044: ['access-denied', 'Access denied'],
  1045: ['access-denied', 'Access denied'],
  1062: ['duplicate', 'Already exists'],
  1643: ['not-found', 'Not found'],
  1644: ['refused', 'Bad request'],
  1969: ['database-timeout', 'The database took too long'],
}

/**
 * The server is not ready or is shutting down, has no room for the statement, could not commit it, as when Galera
 * loses its quorum, or was told to end it.
 */
const transientErrors = new Set([Errno.notReady, Errno.tooManyPrepared, 1053, 1180, 1317, 1927])

/** Errors whose text quotes only the names of tables, columns, routines and users. */
const namingErrors = new Set([
  1044, 1045, 1046, 1048, 1049, 1052, 1054, 1142, 1143, 1146, 1227, 1264, 1265, 1305, 1318, 1356, 1364, 1370, 1406,
  1449, 1451, 1452, 4025,
])

/** The protocol does not mark a SIGNAL, so this goes by what the server itself would never send. */
export function isSignal({errno, sqlState, text}: ServerError): boolean {
  if (errno === 1643 || errno === 1644 || errno >= 5000 || sqlState.startsWith('45')) return true
  // In every language, the server's own text for these quotes a name or a value.
  return [1017, 1044, 1045, 1062].includes(errno) && !/'.*'/s.test(text)
}

const signalMark = ', from a SIGNAL'

/** Goes by the detail, since that is what crosses threads. */
export const wasSignalled = ({extras}: HttpError): boolean => extras.detail?.endsWith(`)${signalMark}`) ?? false

/** The server's number for an error of the pool or of the driver, if the server is working and refused a statement. */
export function errnoOf(error: unknown): number | undefined {
  const {errno} = error as {errno?: number}
  const number = errno ?? Number(/^MariaDB error (\d+)/.exec(messageOf(error))?.[1])
  return number >= 1000 && number < 5000 && !transientErrors.has(number) ? number : undefined
}

export function truncation(warnings: number[]): HttpError | undefined {
  const code = warnings.find(code => code in truncations)
  return code === undefined ? undefined : internalError(`${truncations[code]} (MariaDB warning ${code})`)
}

export function toHttpError(error: ServerError, parameters: Parameter[]): HttpError {
  const [reason, message] = replies[error.errno] ?? ['internal', 'Internal server error']
  const code = `MariaDB error ${error.errno} (${error.sqlState})`
  if (isSignal(error)) return new HttpError(reason, error.text, {detail: code + signalMark})
  const detail = `${code}: ${error.preparing ? error.text : withoutValues(error, parameters)}`
  return transientErrors.has(error.errno) ? databaseUnavailable(detail) : new HttpError(reason, message, {detail})
}

export function databaseUnavailable(detail: string): HttpError {
  return unavailable('database-unavailable', 'The database is unavailable', detail)
}

export function threadStopped(): HttpError {
  return databaseUnavailable('The SQL thread has stopped')
}

export function databaseBusy(detail: string): HttpError {
  return unavailable('database-busy', 'The database is busy', detail)
}

export function tooLarge(): HttpError {
  const detail = "The parameters exceed the server's max_allowed_packet"
  return new HttpError('too-large', 'Too large for the database', {detail})
}

export function timedOut(detail: string): HttpError {
  return new HttpError('database-timeout', 'The database took too long', {detail})
}

/** Passwords and session IDs are bound, and the server quotes them cut short, escaped or transformed. */
function withoutValues({errno, text}: ServerError, parameters: Parameter[]): string {
  let kept = text
  const firstQuote = text.search(/['"`]/)
  if (firstQuote >= 0 && !namingErrors.has(errno)) {
    // A value may hold quotes, so nothing after the first is trusted but a known ending.
    const ending = / for (key '[\w$.]+'|column [\w$.`]+ at row \d+)$/.exec(text)?.[0] ?? ''
    kept = `${text.slice(0, firstQuote)}'…'${ending}`
  }
  for (const value of parameters) {
    const bound =
      value === null || value instanceof Uint8Array ? '' : typeof value === 'object' ? value.digits : String(value)
    if (bound.length >= 4) kept = kept.replaceAll(bound, '…').replaceAll(bound.slice(0, 32), '…')
  }
  return kept
}
