/** The database's errors, where a table route knows more of their cause than a route with its own SQL can. */

import {HttpError, messageOf} from '../../../base/errors/http-error.js'
import {Errno, errnoOf} from '../../../sql/results/errors.js'
import type {ServedTable} from '../catalog/served-tables.js'
import {invalidQuery} from '../request/syntax.js'

const hardPattern = 1139
const noDefault = 1364
const overflow = 1690

/** A pattern that is too hard counts as no match, with only a warning. */
export const readWarnings = [hardPattern]

/** What a server that is not strict says when it stores another value than it was given. */
export const writeWarnings = [...readWarnings, 1048, 1263, 1264, 1265, 1292, 1299, noDefault, 1366, 1406]

/** An unknown column or table, a lost FULLTEXT index, a key that is no longer unique, and a broken view. */
const signsOfChange = [1054, Errno.noSuchTable, 1191, 1242, 1356]

export function showsChange(error: unknown): boolean {
  return error instanceof HttpError && (error.reason === 'table-changed' || signsOfChange.includes(errnoOf(error) ?? 0))
}

export const outsideRows = (): HttpError =>
  new HttpError('not-authorized', 'That would write a row that you may not write', {status: 403})

export function explain(error: unknown, table: ServedTable | undefined, isRead: boolean): unknown {
  if (!(error instanceof HttpError)) return error
  const detail = messageOf(error)
  const invalid = (message: string): HttpError => new HttpError('invalid-value', message, {detail})
  if (error.status === 500 && /larger than (db-max-result-size|the server's max_allowed_packet)/.test(detail))
    return invalidQuery('The reply would be too large; ask for fewer rows or columns')
  if (isRead && errnoOf(error) === overflow)
    return invalid('A row has a number that is out of range or, beside "match", a date that is not in the calendar')
  switch (errnoOf(error)) {
    case hardPattern:
      return invalid('The database cannot match that pattern')
    // Text is compared with a column whose character set lacks some of it.
    case 1267:
    case 1270:
    case 1271:
      return invalid('A value has characters that its column cannot hold')
    // A view's computed column, and values that are no geometry or overflow a generated column.
    case 1348:
    case 1416:
    case overflow:
      return invalid('A value cannot be stored')
    // A view of several tables.
    case 1393:
    case 1394:
    case 1395:
      return invalidQuery('This view cannot be written to in that way')
    case 1038:
      return invalidQuery('The database has too little memory for that order; sort by fewer or shorter columns')
    // WITH CHECK OPTION.
    case 1369:
      return outsideRows()
    // The second is a view's.
    case noDefault:
    case 1423: {
      const named = [...(table?.columns.create.keys() ?? [])].find(name => detail.includes(`'${name}'`))
      return invalid(named === undefined ? 'A value is required' : `A value for "${named}" is required`)
    }
    default:
      return error
  }
}
