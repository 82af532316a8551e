/** The statement that follows a request's own, and fails if that has left anything behind. */

import {afterString} from '../wire/packets.js'
import type {Receiver, ServerError} from '../wire/replies.js'
import type {Wire} from '../wire/wire.js'
import {isReadOnlySql} from './counters.js'

export const rollbackSql = 'ROLLBACK AND NO CHAIN NO RELEASE'

export const maxWarnings = 1000

/** After an error it rolls back first, so that the warnings also say whether a change could not be undone. */
const showWarnings = `IF @@error_count > 0 THEN ${rollbackSql}; END IF; SHOW WARNINGS LIMIT ${maxWarnings}`

export const warningsSql = `SHOW WARNINGS LIMIT ${maxWarnings}`
export const lastWarningsSql = `BEGIN NOT ATOMIC ${showWarnings}; END`

/** Clears LAST_INSERT_ID(), ROW_COUNT(), FOUND_ROWS() and, since it uses a table, the warnings. */
export const clearDiagnosticsSql = 'DO (SELECT 1 FROM (SELECT 1) scrub WHERE LAST_INSERT_ID(0))'

/** NULL where there are none. */
export const variablesDigestSql = `(SELECT MD5(GROUP_CONCAT(HEX(variable_name), variable_type, QUOTE(variable_value)
  ORDER BY variable_name)) FROM information_schema.user_variables)`

/** A sequence that someone has locked must not hold up statements that do not use it. */
export const withoutWaiting = 'SET STATEMENT lock_wait_timeout = 0 FOR '

export const ReadOnly = {server: 1, connection: 2} as const

export interface ProbeParts {
  /** Quoted names. Only a sequence's own last value shows that the connection has drawn on it. */
  sequences: string[]
  variablesDigest: string | undefined
  /** The name of the setting that makes a connection read-only. */
  readOnlyName: string
  /** Among statements that share a connection, a LAST_INSERT_ID() is a finding too. */
  isShared: boolean
}

/** It also rolls back an open transaction, frees named locks, and clears all that `clearDiagnosticsSql` does but the warnings. */
export function probeSql({sequences, variablesDigest, readOnlyName, isShared}: ProbeParts): string {
  const findings = [
    'RELEASE_ALL_LOCKS()',
    isShared ? 'LAST_INSERT_ID()' : 'LAST_INSERT_ID(0)',
    '@@session_track_state_change = 0',
    ...sequences.map(name => `LASTVAL(${name}) IS NOT NULL`),
    variablesDigest
      ? `(${variablesDigestSql} <=> '${variablesDigest}') = 0 OR EXISTS (SELECT 1 FROM (SELECT 1) scrub WHERE FALSE)`
      : 'EXISTS (SELECT 1 FROM information_schema.user_variables)',
  ]
  const readOnly = `${ReadOnly.server} * ${isReadOnlySql} + ${ReadOnly.connection} * @@${readOnlyName}`
  return `${sequences.length > 0 ? withoutWaiting : ''}BEGIN NOT ATOMIC
  IF @@warning_count + ${readOnly} > 0 THEN ${showWarnings}; SELECT ${readOnly} LIMIT 1; END IF;
  ${rollbackSql};
  IF ${findings.join(' OR ')} THEN SIGNAL SQLSTATE '45000'; END IF;
END`
}

export interface ProbeResult {
  /** The numbers of the warnings that the connection holds. */
  warnings: number[]
  /** `ReadOnly` bits. */
  readOnly: number
  /** Set if it found something, or could not look. */
  error: ServerError | undefined
}

export function sendProbe(wire: Wire, sql: string): Promise<ProbeResult> {
  return new Promise(resolve => {
    const result: ProbeResult = {warnings: [], readOnly: 0, error: undefined}
    let sets = 0
    const receiver: Receiver = {
      startSet: () => sets++,
      // The cells follow the row's mark and its NULL bits. A warning's number follows its level.
      row: (bytes, start) => {
        if (sets === 1) result.warnings.push(bytes.readUInt32LE(afterString(bytes, start + 2)))
        else result.readOnly = bytes.readUInt8(start + 2)
      },
      done: () => resolve(result),
      failed: error => resolve({...result, error}),
    }
    wire.execute(sql, [], receiver)
  })
}
