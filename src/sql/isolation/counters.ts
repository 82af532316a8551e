/**
 * The server counts the statements of each kind, also those that a routine runs. That shows what neither its flags nor
 * the probe can. A reading costs several times what a small call does, so one is shared wherever it can be.
 */

import type {TextRow} from '../wire/ask.js'

/** These leave state with no flag. CREATE TEMPORARY TABLE has one, but not with a SELECT. */
const unflagged = ['CREATE_TEMPORARY_TABLE', 'HA_OPEN', 'LOCK_TABLES', 'FLUSH', 'BACKUP', 'BACKUP_LOCK']
/** These set a flag, which an error later in the same call wipes. */
const flagged = ['SET_OPTION', 'CHANGE_DB', 'PREPARE_SQL']
const statefulObjects = ['CREATE_SEQUENCE', 'CREATE_PACKAGE_BODY']

const isOf = (kinds: string[]): string => `variable_name IN (${kinds.map(kind => `'COM_${kind}'`).join()})`
const sumOf = (kinds: string[]): string => `SUM(IF(${isOf(kinds)}, variable_value, 0))`

/** From MariaDB 12 on it is a word, which counts as 0 even when it is `ON`. */
export const isReadOnlySql = "(CONCAT(@@global.read_only) NOT IN ('0', 'OFF'))"

/** It rises with every statement that may leave state on this connection. */
export const connectionCounterSql = `SELECT SUM(variable_value) FROM information_schema.session_status
  WHERE ${isOf([...unflagged, ...flagged])} LIMIT 1`

export const globalCountersSql = `SELECT ${[unflagged, statefulObjects].map(sumOf).join()}, ${isReadOnlySql}
  FROM information_schema.global_status WHERE ${isOf([...unflagged, ...statefulObjects])} LIMIT 1`

/** For all of a server's clients. While a count stands still, none of them has run such a statement. */
export interface GlobalCounters {
  unflagged: number
  statefulObjects: number
  isReadOnly: boolean
}

/** A count that is missing is NaN, and so never stands still. */
export function readGlobalCounters(row: TextRow): GlobalCounters {
  const countAt = (index: number): number => Number(row[index] ?? Number.NaN)
  return {unflagged: countAt(0), statefulObjects: countAt(1), isReadOnly: row[2] === '1'}
}
