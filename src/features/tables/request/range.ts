import {HttpError} from '../../../base/errors/http-error.js'
import {invalidQuery, type Level, type Operand} from './syntax.js'

export interface RowRange {
  offset: number
  limit: number
}

/** Undefined where there is no such parameter. */
export function readCount(
  name: 'limit' | 'offset',
  operand: Operand | undefined,
  operands: (string | undefined)[] = [],
): number | undefined {
  if (operand === undefined) return undefined
  const text = typeof operand === 'number' ? (operands[operand] ?? '') : operand
  if (/^\d{1,15}$/.test(text)) return Number(text)
  const message = `"${name}" must be a whole number from 0, of at most 15 digits`
  throw /^-\d+$/.test(text) && name === 'limit'
    ? new HttpError('range-not-satisfiable', message)
    : invalidQuery(message)
}

/** The rows that `limit`, `offset` and the `Range` header all ask for, and `most` of them at most. */
export function readRange(
  level: Pick<Level, 'limit' | 'offset'>,
  operands: (string | undefined)[],
  header: string,
  most: number,
): RowRange {
  let offset = readCount('offset', level.offset, operands) ?? 0
  let end = offset + (readCount('limit', level.limit, operands) ?? Number.POSITIVE_INFINITY)
  // A range of bytes is for files, and may be ignored (RFC 9110, section 14.2).
  if (header && !header.startsWith('bytes=')) {
    const [, first, last] = /^(?:items=)?(\d{1,15})-(\d{0,15})$/.exec(header) ?? []
    if (first === undefined || (last && Number(last) < Number(first)))
      throw new HttpError('range-not-satisfiable', 'Range must give a first and a last row, as in 0-24')
    offset = Math.max(offset, Number(first))
    if (last) end = Math.min(end, Number(last) + 1)
  }
  return {offset, limit: Math.max(0, Math.min(end - offset, most))}
}

/** As in `0-24/3573`. */
export function contentRange(offset: number, rows: number, total: number | undefined): string {
  return `${rows ? `${offset}-${offset + rows - 1}` : '*'}/${total ?? '*'}`
}
