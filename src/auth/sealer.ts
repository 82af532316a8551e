import {compactDecrypt} from 'jose/jwe/compact/decrypt'
import {CompactEncrypt} from 'jose/jwe/compact/encrypt'
import type {Options} from '../config/options/table.js'
import {lastingSecrets, Signer} from './signer.js'

const cipher = {alg: 'dir', enc: 'A256GCM'} as const

/** Encrypts what is stored in the database and must be read again. Load it with `import()`, since it brings jose. */
export class Sealer {
  readonly #signers: Signer[]

  constructor(options: Options) {
    this.#signers = lastingSecrets(options).map(secret => new Signer(secret))
  }

  get hasKey(): boolean {
    return this.#signers.length > 0
  }

  /** ASCII text, which only `open` with the same purpose can read. */
  async seal(purpose: string, text: string): Promise<string> {
    const [newest] = this.#signers
    if (!newest) throw new Error('Nothing can be sealed until session-secret or sealing-keys is set')
    return new CompactEncrypt(Buffer.from(text)).setProtectedHeader(cipher).encrypt(newest.key(`sealed ${purpose}`))
  }

  /** Undefined if no key opens it. `isStale`: an older key did. */
  async open(purpose: string, sealed: string): Promise<{text: string; isStale: boolean} | undefined> {
    for (const [index, signer] of this.#signers.entries()) {
      const opened = await compactDecrypt(sealed, signer.key(`sealed ${purpose}`), {
        keyManagementAlgorithms: [cipher.alg],
        contentEncryptionAlgorithms: [cipher.enc],
      }).catch(() => undefined)
      if (opened) return {text: Buffer.from(opened.plaintext).toString(), isStale: index > 0}
    }
    return undefined
  }
}
