/** What adding a passkey and using one have in common. */

import {hash} from 'node:crypto'
import {isIP} from 'node:net'
import {randomText} from '../../auth/random-text.js'
import type {Signer} from '../../auth/signer.js'
import {HttpError} from '../../base/errors/http-error.js'
import {toText} from '../../base/values/json.js'
import type {Dict, Value} from '../../base/values/value.js'
import {publicUrlOf} from '../../config/options/site.js'
import type {Options} from '../../config/options/table.js'
import {compileValue, type Resolver} from '../../config/refs/resolve.js'
import type {Context} from '../../pipeline/handler.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import {jsonType, type Reply} from '../../pipeline/request/reply.js'

export const ceremonyMs = 300_000

export const loadLibrary = (): Promise<typeof import('@simplewebauthn/server')> => import('@simplewebauthn/server')

export interface RelyingParty {
  id: string
  origin: string
}

/** Browsers give passkeys only to a host name, and only over HTTPS or on localhost. */
export function relyingPartyOf(options: Options): RelyingParty | undefined {
  const text = publicUrlOf(options)
  if (text === undefined) return undefined
  const {hostname, origin, protocol} = new URL(text)
  const isSecure = protocol === 'https:' || /(^|\.)localhost$/.test(hostname)
  return isSecure && !isIP(hostname.replace(/^\[|\]$/g, '')) ? {id: hostname, origin} : undefined
}

export function requireRelyingParty(options: Options): RelyingParty {
  const party = relyingPartyOf(options)
  if (party) return party
  throw new HttpError('not-configured', 'Passkeys are off until the operator sets public-url to HTTPS with a host name')
}

/** Signed, so that asking for one stores nothing. `use` says what it is for, and for whom. */
export function newChallenge(signer: Signer, use: string): Uint8Array<ArrayBuffer> {
  const head = `${randomText(18)}.${Date.now() + ceremonyMs}`
  return new TextEncoder().encode(`${head}.${signer.sign('passkey challenge', `${head} ${use}`)}`)
}

/** Checks the challenge of one answer, and then has its digest, which SQL must take only once. */
export class ChallengeCheck {
  digest = ''
  readonly accepts: (encoded: string) => boolean

  constructor(signer: Signer, use: string) {
    this.accepts = encoded => {
      const [random, expires, signature = ''] = Buffer.from(encoded, 'base64url').toString().split('.')
      this.digest = hash('sha256', `${random}`)
      return (
        Number(expires) > Date.now() && signer.verify('passkey challenge', `${random}.${expires} ${use}`, signature)
      )
    }
  }
}

/** The library's messages quote what the client sent, so only their start is logged. */
export function refusal(cause?: unknown): HttpError {
  const detail = cause instanceof Error ? cause.message.replace(/[":].*/s, '').slice(0, 120) : undefined
  return new HttpError('passkey-refused', 'This passkey is not known here, or its answer is wrong or too late', {
    detail,
  })
}

export const compileKey = (spec: Dict, key: string, context: Context): Resolver =>
  compileValue(spec[key] ?? null, context.references(spec, key))

export const credentialsIn = (ids: Value): {id: string}[] =>
  (Array.isArray(ids) ? ids : []).map(id => ({id: toText(id)}))

export function optionsReply(options: object, exchange: Exchange): Reply {
  exchange.mustNotBeStored = true
  return {status: 200, type: jsonType, body: JSON.stringify(options)}
}
