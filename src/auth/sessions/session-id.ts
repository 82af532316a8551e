import {hash} from 'node:crypto'
import {randomText} from '../random-text.js'
import type {Signer} from '../signer.js'

/** A guest's ID is stored nowhere: its signature shows that the gateway issued it. */
export type IdKind = 'guest' | 'login'

const randomBytesPerId = 18
const randomLength = 24

const issuedTogether = 32

/**
 * Gives IDs of 144 random bits and their signature: 44 URL-safe characters. They are made in batches, since an HMAC
 * whose code has left the CPU's cache costs several times as much.
 */
export function createIdIssuer(signer: Signer, kind: IdKind): () => string {
  const ready: string[] = []
  return () => {
    if (!ready.length)
      while (ready.length < issuedTogether) {
        const random = randomText(randomBytesPerId)
        ready.push(random + signer.sign(`${kind} id`, random))
      }
    return ready.pop() as string
  }
}

export function isIssuedAs(signer: Signer, kind: IdKind, id: string): boolean {
  return id.length === 44 && signer.verify(`${kind} id`, id.slice(0, randomLength), id.slice(randomLength))
}

export function isIssued(signer: Signer, id: string): boolean {
  return isIssuedAs(signer, 'guest', id) || isIssuedAs(signer, 'login', id)
}

/** Wider than what we issue, for sessions that JmpAPI stored. */
export function looksLikeSessionId(text: string): boolean {
  return /^[\w.~=-]{1,48}$/.test(text)
}

/** The ID in an Authorization header. Other schemes, such as a proxy's Basic, hold none. */
export function sessionIdIn(authorization: string): string | undefined {
  if (!authorization) return undefined
  const id = authorization.replace(/^Bearer +/i, '')
  return looksLikeSessionId(id) ? id : undefined
}

/** Stands for a session in shared memory and between gateways, where the ID itself must not go. */
export function sessionKey(id: string): Buffer {
  return Buffer.from(hash('sha256', id), 'hex')
}

/** What a bearer token is stored and held as. No client can present it as an ID, since it has a colon. */
export const tokenId = (kind: 'key' | 'jwt', token: string): string => `${kind}:${hash('sha256', token, 'base64url')}`

export const isTokenId = (id: string): boolean => id.includes(':')

/** What `session-id-digests` stores. It is as long as an ID, and no client can present it. jmpapi_digest_id is its twin. */
export const digestOfId = (id: string): string => `#${hash('sha256', id).slice(0, 43)}`
