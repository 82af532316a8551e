import {HttpError} from '../../../base/errors/http-error.js'
import {type Dict, isDict} from '../../../base/values/value.js'
import {mayHoldArguments, mediaType} from '../../../pipeline/args/content.js'
import {openBody, parseBody} from '../../../pipeline/parse-body.js'
import type {Exchange} from '../../../pipeline/request/exchange.js'

/** The body's object, or each of its list of objects. */
export async function readRows(exchange: Exchange, most: number): Promise<Dict[]> {
  const type = mediaType(exchange.header('content-type'))
  const bytes = await exchange.incoming?.read(undefined)
  if (!bytes?.length) throw new HttpError('missing-body', 'The request needs a JSON body')
  if (mayHoldArguments(type)) {
    if (!exchange.body) await openBody(exchange, bytes)
    await parseBody(exchange, type, {names: [], isWhole: true, keepsScale: false})
  }
  const {json, fault} = exchange.content
  if (json === undefined) throw fault ?? new HttpError('unsupported-type', 'The body must be JSON')
  const rows = Array.isArray(json) ? json : [json]
  if (rows.length > most) throw new HttpError('too-large', `One request may write at most ${most} rows`)
  if (!rows.every(isDict)) throw new HttpError('malformed-request', 'The body must be an object, or a list of objects')
  return rows
}
