/** Turns the bytes of a request's body into `exchange.body` and `exchange.content`. */

import {HttpError} from '../base/errors/http-error.js'
import {pieceBytes, ValueBudget} from '../base/values/large-json.js'
import {Binary} from '../base/values/value.js'
import {type Content, noContent, type Parsing, parseContent} from './args/content.js'
import type {Exchange} from './request/exchange.js'
import {andThen, type Eventually} from './step.js'

/** What a gate wants of a JSON body. */
export interface BodyNeeds {
  names: string[]
  isWhole: boolean
  keepsScale: boolean
}

const maxDroppedNames = 20

/** Sets `exchange.body`, with gzip decoded: its type describes the decoded bytes. */
export function openBody(exchange: Exchange, bytes: Uint8Array): Promise<void> | undefined {
  const open = (decoded: Uint8Array): undefined => {
    if (decoded.length) exchange.body = new Binary(decoded, exchange.header('content-type') || undefined)
  }
  const encoding = exchange.header('content-encoding')
  if (!encoding || /^identity$/i.test(encoding)) return open(bytes)
  if (/^(x-)?gzip$/i.test(encoding)) return exchange.incoming?.gunzip().then(open)
  // Some clients put a charset here.
  if (exchange.site.options['unknown-bodies'] === 'ignore') return open(bytes)
  const headers = {'Accept-Encoding': 'gzip'}
  throw new HttpError('unsupported-type', 'The Content-Encoding of a body must be gzip, or none', {headers})
}

function meets({parsedFor, json}: Content, {names, isWhole, keepsScale}: BodyNeeds): boolean {
  if (!parsedFor || json === undefined) return parsedFor !== undefined
  const {only} = parsedFor
  return (parsedFor.keepsScale || !keepsScale) && (!only || (!isWhole && names.every(name => only.has(name))))
}

/** Sets `exchange.content`, unless that has all that is needed. `type` is the media type, or ''. */
export function parseBody(exchange: Exchange, type: string, needs: BodyNeeds): Eventually<undefined> {
  const {body, bodyCheck, content: earlier} = exchange
  if (!body || meets(earlier, needs)) return undefined
  const before = earlier.parsedFor
  const keepsAll = needs.isWhole || body.bytes.length <= pieceBytes || (before && !before.only)
  const only = keepsAll ? undefined : new Set([...(before?.only ?? []), ...needs.names])
  const dropped: string[] = []
  const keepsScale = needs.keepsScale || (before?.keepsScale ?? false)
  const parsedFor: Parsing = {only, dropped, keepsScale}

  function has(name: string): boolean {
    if (bodyCheck?.declares(name)) return true
    if (bodyCheck && dropped.length < maxDroppedNames && !dropped.includes(name)) dropped.push(name)
    return only?.has(name) ?? true
  }

  const limits = {members: only && {has}, budget: new ValueBudget(exchange.maxJsonValues), keepsScale}
  return andThen(parseContent(body, exchange, limits, type), ({fields, files: own, form, json, fault}) => {
    // Files that an `exec` has already returned are kept.
    const files = earlier.files === noContent.files ? own : {...own, ...earlier.files}
    exchange.content = {fields, files, form, json, fault, parsedFor}
    return undefined
  })
}
