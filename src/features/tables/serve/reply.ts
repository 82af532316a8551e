import {Readable} from 'node:stream'
import {HttpError} from '../../../base/errors/http-error.js'
import {utc} from '../../../config/options/time-zone.js'
import type {Exchange} from '../../../pipeline/request/exchange.js'
import {jsonType, type Reply} from '../../../pipeline/request/reply.js'
import type {SqlResult} from '../../../sql/api.js'
import type {Layout} from '../../../sql/encoding/layout.js'
import type {Schema} from '../catalog/schema.js'
import {objectType, type ReplyForm} from '../request/headers.js'
import type {Selection} from '../sql/members.js'

const mediaTypes = {list: jsonType, object: objectType, csv: 'text/csv; charset=utf-8'}

export function layoutOf(
  {members, hasTotal, families}: Selection,
  {kind, omitsNulls}: ReplyForm,
  {offset = ''}: Schema,
): string {
  const layout: Layout = {
    members,
    hasTotal,
    families,
    encoding: kind === 'csv' ? 'csv' : 'json',
    omitsNulls,
    zone: offset === utc ? 'Z' : offset,
  }
  return JSON.stringify(layout)
}

export const rowCountOf = ({out = ''}: SqlResult): number => Number.parseInt(out, 10)

export function requireOneRow({kind}: ReplyForm, rows: number): void {
  if (kind === 'object' && rows !== 1)
    throw new HttpError('not-one-row', `One row was asked for, and there ${rows ? 'are several' : 'is none'}`)
}

export function setRange(exchange: Exchange, range: string): void {
  exchange.setHeader('Content-Range', range)
  const headers = exchange.responseHeaders
  if (headers?.has('access-control-allow-origin') && !headers.has('access-control-expose-headers'))
    exchange.setHeader('Access-Control-Expose-Headers', 'Content-Range, Preference-Applied')
}

export function rowsReply(status: number, {body = ''}: SqlResult, {kind}: ReplyForm, exchange: Exchange): Reply {
  if (kind === 'csv') exchange.setHeader('X-Content-Type-Options', 'nosniff')
  const type = mediaTypes[kind]
  if (kind !== 'object') return {status, type, body}
  return {status, type, body: typeof body === 'string' ? body.slice(1, -1) : body.subarray(1, -1)}
}

/** A stream that is never read makes a HEAD reply go without a length. */
export const headReply = (status: number, {kind}: ReplyForm): Reply => ({
  status,
  type: mediaTypes[kind],
  stream: Readable.from([]),
})
