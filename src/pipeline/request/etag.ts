import {hash} from 'node:crypto'
import type {Exchange} from './exchange.js'
import type {Reply} from './reply.js'

/** Whether If-None-Match lists the tag, weak or strong (RFC 9110, section 13.1.2). */
export function matchesEtag(ifNoneMatch: string, etag: string): boolean {
  const bare = (tag: string): string => tag.trim().replace(/^W\//, '')
  return ifNoneMatch !== '' && ifNoneMatch.split(',').some(tag => bare(tag) === '*' || bare(tag) === bare(etag))
}

export const isRead = ({method}: Exchange): boolean => method === 'GET' || method === 'HEAD'

export const weakEtag = (body: string | Uint8Array): string => `W/"${hash('sha256', body, 'base64url').slice(0, 22)}"`

/** A whole reply with its tag, or 304 if the client has it already. */
export function withEtag({type, body}: Reply, etag: string, exchange: Exchange): Reply {
  return matchesEtag(exchange.header('if-none-match'), etag)
    ? {status: 304, type, length: body?.length, etag}
    : {status: 200, type, body, etag}
}
