import {hash} from 'node:crypto'
import {randomText} from './random-text.js'
import type {Signer} from './signer.js'

/** A guest's ID is stored nowhere: its signature shows that the gateway issued it. */
export type IdKind = 'guest' | 'login'

const randomBytesPerId = 18
const randomLength = 24

/** 144 random bits and their signature: 44 URL-safe characters. */
export function issueSessionId(signer: Signer, kind: IdKind): string {
  const random = randomText(randomBytesPerId)
  return random + signer.sign(`${kind} id`, random)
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

/** Stands for a session in shared memory and between gateways, where the ID itself must not go. */
export function sessionKey(id: string): Buffer {
  return Buffer.from(hash('sha256', id), 'hex')
}
