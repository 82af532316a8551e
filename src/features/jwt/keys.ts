/** The keys that sign our JWTs. Each day's is derived from the gateways' secret, so none is stored and all agree. */

import {createECDH, createPrivateKey, type KeyObject} from 'node:crypto'
import {calculateJwkThumbprint} from 'jose/jwk/thumbprint'
import {SignJWT} from 'jose/jwt/sign'
import {lastingSecrets, Signer} from '../../auth/signer.js'
import {BoundedMap} from '../../base/values/bounded-map.js'
import type {Dict} from '../../base/values/value.js'
import type {Context} from '../../pipeline/handler.js'

const dayMs = 86_400_000
const alg = 'ES256'

interface SigningKey {
  privateKey: KeyObject
  jwk: Dict & {kid: string}
}

async function derive(signer: Signer, day: number): Promise<SigningKey> {
  const d = signer.derive(`jwt key ${day}`)
  // One value in four billion would be past the order of the curve.
  if (d.readUInt32BE() === 0xffffffff) d.writeUInt32BE(0)
  const curve = createECDH('prime256v1')
  curve.setPrivateKey(d)
  const point = curve.getPublicKey()
  const jwk = {kty: 'EC', crv: 'P-256', x: point.toString('base64url', 1, 33), y: point.toString('base64url', 33)}
  return {
    privateKey: createPrivateKey({format: 'jwk', key: {...jwk, d: d.toString('base64url')}}),
    jwk: {...jwk, kid: await calculateJwkThumbprint(jwk), alg, use: 'sig'},
  }
}

export class SigningKeys {
  /** The first signs. The others' keys are published, for gateways that have yet to get the newest. */
  readonly #signers: [Signer, ...Signer[]]
  readonly #derived = new BoundedMap<string, Promise<SigningKey>>(32)

  constructor({options, services}: Context) {
    const [newest = services.signer, ...older] = lastingSecrets(options).map(secret => new Signer(secret))
    this.#signers = [newest, ...older]
  }

  async sign(claims: Dict): Promise<string> {
    const {privateKey, jwk} = await this.#key(this.#signers[0], 0)
    return new SignJWT(claims).setProtectedHeader({alg, kid: jwk.kid, typ: 'at+jwt'}).sign(privateKey)
  }

  /** With yesterday's and tomorrow's, so a verifier's cache never lacks a key that is in use. */
  async published(): Promise<Dict[]> {
    const keys = await Promise.all(this.#signers.flatMap(signer => [0, 1, -1].map(days => this.#key(signer, days))))
    return keys.map(({jwk}) => jwk)
  }

  #key(signer: Signer, daysFromNow: number): Promise<SigningKey> {
    const day = Math.floor(Date.now() / dayMs) + daysFromNow
    const name = `${this.#signers.indexOf(signer)} ${day}`
    const key = this.#derived.get(name) ?? derive(signer, day)
    this.#derived.set(name, key)
    return key
  }
}
