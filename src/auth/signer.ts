import {createHmac, createSecretKey, hkdfSync, type KeyObject, timingSafeEqual} from 'node:crypto'
import type {Options} from '../config/options/table.js'

/** The secrets that outlast a restart, newest first. There are none unless the operator has set one. */
export function lastingSecrets(options: Options): string[] {
  const secret = options['session-secret']
  return [...options['sealing-keys'], ...(secret === undefined ? [] : [secret])]
}

/** Everything that `session-secret` keys. Each purpose has a key of its own, so no signature serves for another. */
export class Signer {
  readonly #secret: string
  readonly #keys = new Map<string, KeyObject>()

  constructor(secret: string) {
    this.#secret = secret
  }

  /** 256 bits that depend only on the secret and the purpose. */
  derive(purpose: string): Buffer {
    return Buffer.from(hkdfSync('sha256', this.#secret, '', `jmpapi ${purpose}`, 32))
  }

  key(purpose: string): KeyObject {
    let key = this.#keys.get(purpose)
    if (!key) {
      key = createSecretKey(this.derive(purpose))
      this.#keys.set(purpose, key)
    }
    return key
  }

  /** 120 bits of HMAC, as 20 URL-safe characters. */
  sign(purpose: string, text: string): string {
    return createHmac('sha256', this.key(purpose)).update(text).digest('base64url').slice(0, 20)
  }

  verify(purpose: string, text: string, signature: string): boolean {
    const wanted = Buffer.from(this.sign(purpose, text))
    const given = Buffer.from(signature)
    return given.length === wanted.length && timingSafeEqual(given, wanted)
  }
}
