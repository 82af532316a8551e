import {createHash, randomBytes} from 'node:crypto'
import {compactDecrypt} from 'jose/jwe/compact/decrypt'
import {CompactEncrypt} from 'jose/jwe/compact/encrypt'
import type {Signer} from '../../auth/signer.js'
import {type Challenge, refusal} from './provider.js'

export const stateLifetimeMs = 10 * 60_000

const purpose = 'oauth state'
// Anyone can have states sealed without limit, and GCM's random nonces are safe only for so many.
const cipher = {alg: 'dir', enc: 'A128CBC-HS256'} as const

/** A login that has begun. It is stored nowhere but in its `state`, which only the gateway can read. */
export interface State {
  provider: string
  /** Milliseconds since 1970. */
  expires: number
  /** The PKCE verifier. */
  secret: string
  session: string
  /** The session's ID came in Authorization. */
  keepsId?: true
  /** Another site made the browser begin it. */
  crossSite?: true
  /** Who was logged in. */
  owner?: string
  redirectUri: string
  landing?: string
  errorPage?: string
}

export function newState(start: Omit<State, 'expires' | 'secret'>): State {
  return {...start, expires: Date.now() + stateLifetimeMs, secret: randomBytes(32).toString('base64url')}
}

/** The nonce is public, and also names the state: unlike its sealed text, it has only one spelling. */
export function challengeOf({secret, redirectUri}: State): Challenge {
  return {redirectUri, verifier: secret, nonce: createHash('sha256').update(`nonce ${secret}`).digest('base64url')}
}

export function sealState(signer: Signer, state: State): Promise<string> {
  return new CompactEncrypt(Buffer.from(JSON.stringify(state))).setProtectedHeader(cipher).encrypt(signer.key(purpose))
}

/** Throws 401 unless a gateway with the same secret sealed it. */
export async function openState(signer: Signer, text: string): Promise<State> {
  const opened = await compactDecrypt(text, signer.key(purpose), {
    keyManagementAlgorithms: [cipher.alg],
    contentEncryptionAlgorithms: [cipher.enc],
  }).catch(() => undefined)
  if (!opened) throw refusal('state-invalid', 'The state is missing, or is not one that this gateway issued')
  return JSON.parse(Buffer.from(opened.plaintext).toString())
}

/** Throws 401 unless this provider's login issued it, in the last ten minutes. */
export function checkState(state: State, provider: string): void {
  if (state.provider !== provider) throw refusal('state-foreign', 'The state belongs to another provider')
  if (Date.now() >= state.expires) throw refusal('state-expired', 'The state has expired; log in again')
}
