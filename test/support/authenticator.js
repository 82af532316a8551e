import {execFileSync} from 'node:child_process'
import {createHash, generateKeyPairSync, randomBytes, sign} from 'node:crypto'
import {isoCBOR} from '@simplewebauthn/server/helpers'

const sha256 = data => createHash('sha256').update(data).digest()
const base64 = bytes => Buffer.from(bytes).toString('base64url')

export const totpStep = () => Math.floor(Date.now() / 30_000)

/** What an authenticator app shows in that step, by a program that shares no code with the gateway. */
export const totpCode = (secret, step = totpStep()) =>
  execFileSync('oathtool', ['--totp', '--base32', `--now=@${step * 30}`, secret], {encoding: 'utf8'}).trim()

/** A passkey in software, with the browser's part. Each call can change what it signs. */
export class Passkey {
  #keys = generateKeyPairSync('ec', {namedCurve: 'P-256'})
  #id = randomBytes(20)

  constructor(origin, settings = {}) {
    this.settings = {origin, rpId: new URL(origin).hostname, verified: true, counter: 0, ...settings}
  }

  create({challenge}, changes) {
    const {x, y} = this.#keys.publicKey.export({format: 'jwk'})
    const [pointX, pointY] = [x, y].map(text => new Uint8Array(Buffer.from(text, 'base64url')))
    const cose = isoCBOR.encode(
      new Map([
        [1, 2],
        [3, -7],
        [-1, 1],
        [-2, pointX],
        [-3, pointY],
      ]),
    )
    const {clientData, head} = this.#parts('webauthn.create', challenge, 0x40, changes)
    const authData = new Uint8Array(Buffer.concat([head, Buffer.alloc(16), Buffer.of(0, 20), this.#id, cose]))
    const members = {fmt: 'none', attStmt: new Map(), authData, ...changes?.attestation}
    return this.#answer({
      clientDataJSON: clientData,
      attestationObject: isoCBOR.encode(new Map(Object.entries(members))),
    })
  }

  get({challenge}, changes) {
    const {clientData, head} = this.#parts('webauthn.get', challenge, 0, changes)
    const signature = sign('sha256', Buffer.concat([head, sha256(clientData)]), changes?.key ?? this.#keys.privateKey)
    return this.#answer({clientDataJSON: clientData, authenticatorData: head, signature})
  }

  #parts(type, challenge, flags, changes) {
    const {origin, rpId, verified, counter} = {...this.settings, ...changes}
    const head = Buffer.concat([sha256(rpId), Buffer.of(1 | (verified ? 4 : 0) | flags), Buffer.alloc(4)])
    head.writeUInt32BE(counter, 33)
    return {clientData: Buffer.from(JSON.stringify({type, challenge, origin})), head}
  }

  #answer(parts) {
    const response = Object.fromEntries(Object.entries(parts).map(([name, bytes]) => [name, base64(bytes)]))
    return {id: base64(this.#id), rawId: base64(this.#id), type: 'public-key', clientExtensionResults: {}, response}
  }
}
