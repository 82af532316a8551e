import {HttpError, internalError, messageOf, unavailable} from '../../base/errors/http-error.js'
import type {FixedReason} from '../../base/errors/reasons.js'
import type {Parameter} from '../api.js'
import type {ServerError} from '../wire/replies.js'

export const Errno = {
  recordChanged: 1020,
  notReady: 1047,
  killDenied: 1095,
  unknownTable: 1109,
  tableDenied: 1142,
  noSuchTable: 1146,
  commitFailed: 1180,
  incompleteRollback: 1196,
  lockWaitTimeout: 1205,
  deadlock: 1213,
  noSuchProcedure: 1305,
  routineDenied: 1370,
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

type Reply = [reason: FixedReason, message: string]

const internal: Reply = ['internal', 'Internal server error']
const duplicate: Reply = ['duplicate', 'Already exists']
const stillReferred: Reply = ['foreign-key', 'Other rows refer to it']
const refersToNothing: Reply = ['foreign-key', 'It refers to a row that does not exist']
const malformed: Reply = ['invalid-value', 'A value is not valid']

/** 1216 and 1217 stand for 1452 and 1451 where db-user may not see the other table. */
const replies: Record<number, Reply> = {
  1017: ['not-found', 'Not found'],
  1044: ['access-denied', 'Access denied'],
  1045: ['access-denied', 'Access denied'],
  1048: ['invalid-value', 'A value is required'],
  1062: duplicate,
  1216: refersToNothing,
  1217: stillReferred,
  1264: ['invalid-value', 'A value is out of range'],
  1265: malformed,
  1292: malformed,
  1366: malformed,
  1406: ['invalid-value', 'A value is too long'],
  1451: stillReferred,
  1452: refersToNothing,
  1643: ['not-found', 'Not found'],
  1644: ['refused', 'Bad request'],
  1969: ['database-timeout', 'The database took too long'],
  4025: ['invalid-value', 'A value is not allowed'],
}

/** For a SIGNAL whose number is a status. Any other is `refused`. */
const signalledReasons: Record<number, FixedReason> = {
  401: 'access-denied',
  403: 'not-authorized',
  404: 'not-found',
  412: 'precondition-failed',
  413: 'too-large',
  415: 'unsupported-type',
  429: 'rate-limited',
}

const isStatus = (errno: number): boolean => errno >= 400 && errno <= 599

export const conflictErrors = new Set<number>([Errno.recordChanged, Errno.lockWaitTimeout, Errno.deadlock])

/**
 * The server is not ready or is shutting down, has no room for the statement, could not commit it, as when Galera
 * loses its quorum, or was told to end it.
 */
const transientErrors = new Set([Errno.notReady, Errno.tooManyPrepared, 1053, Errno.commitFailed, 1317, 1927])

/** Errors whose text quotes only the names of tables, columns, routines and users. */
const namingErrors = new Set([
  1044, 1045, 1046, 1048, 1049, 1052, 1054, 1142, 1143, 1146, 1227, 1264, 1265, 1305, 1318, 1356, 1364, 1370, 1406,
  1449, 1451, 1452, 4025,
])

/** The protocol does not mark a SIGNAL, so this goes by what the server itself would never send. */
export function isSignal({errno, sqlState, text}: ServerError): boolean {
  if (errno === 1643 || errno === 1644 || errno >= 5000 || isStatus(errno) || sqlState.startsWith('45')) return true
  // In every language, the server's own text for these quotes a name or a value.
  return [1017, 1044, 1045, 1062].includes(errno) && !/'.*'/s.test(text)
}

/** The statement lost to another transaction, and might succeed if it ran again. */
export function isConflict(error: ServerError): boolean {
  // Galera can give the engine's number for a deadlock inside a failure to commit.
  const isOfCommit = error.errno === Errno.commitFailed && /^\D*149\b/.test(error.text)
  return (isOfCommit || conflictErrors.has(error.errno)) && !isSignal(error)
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

export function refusedWarning(warnings: number[], refused: number[] = []): HttpError | undefined {
  const code = warnings.find(code => refused.includes(code))
  return code === undefined
    ? undefined
    : new HttpError(...(replies[code] ?? malformed), {detail: `MariaDB error ${code}, as a warning`})
}

export function toHttpError(error: ServerError, parameters: Parameter[]): HttpError {
  const {errno} = error
  const [reason, message] = replies[errno] ?? internal
  const code = `MariaDB error ${errno} (${error.sqlState})`
  if (isStatus(errno))
    return new HttpError(signalledReasons[errno] ?? 'refused', error.text, {detail: code + signalMark, status: errno})
  if (isSignal(error)) return new HttpError(reason, error.text, {detail: code + signalMark})
  const detail = `${code}: ${error.preparing ? error.text : withoutValues(error, parameters)}`
  if (isConflict(error)) return unavailable('conflict', 'Another request was using the same data', detail)
  if (transientErrors.has(errno)) return databaseUnavailable(detail)
  // The server has seen no parameter yet, so the value is in the config's text.
  if (error.preparing && reason === 'invalid-value') return internalError(detail)
  return new HttpError(reason, message, {detail})
}

export function databaseUnavailable(detail: string): HttpError {
  return unavailable('database-unavailable', 'The database is unavailable', detail)
}

export function threadStopped(): HttpError {
  return databaseUnavailable('The SQL thread has stopped')
}

export function tableChanged(detail: string): HttpError {
  return unavailable('table-changed', 'A table has changed. Try again', detail)
}

export function databaseBusy(detail: string): HttpError {
  return unavailable('database-busy', 'The database is busy', detail)
}

export function tooLarge(detail = "The parameters exceed the server's max_allowed_packet"): HttpError {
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

/** A user with EXECUTE on single procedures is told that it may not run one that does not exist. */
export function lacksProcedure(error: unknown): boolean {
  const errno = errnoOf(error)
  return errno === Errno.noSuchProcedure || errno === Errno.routineDenied
}
