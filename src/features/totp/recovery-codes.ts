import {hash, randomBytes} from 'node:crypto'
import {defineHandler} from '../../pipeline/handler.js'
import {keepAs} from '../../pipeline/keep.js'

const count = 10
/** 120 bits, which need no slow hash. */
const length = 24
/** No l or o, nor the digits that they look like. */
const alphabet = 'abcdefghijkmnpqrstuvwxyz23456789'

function newCode(): string {
  const letters = [...randomBytes(length)].map(byte => alphabet[byte % alphabet.length]).join('')
  return letters.replace(/.{6}(?!$)/g, '$&-')
}

/** Undefined for text that cannot be a recovery code. */
export function digestOfRecoveryCode(typed: string): string | undefined {
  const letters = typed.replace(/[\s\p{Pd}]/gu, '').toLowerCase()
  return letters.length === length ? hash('sha256', letters) : undefined
}

export const makeRecoveryCodes = defineHandler({
  required: ['into'],
  keys: T => ({into: T.String({description: 'The name that keeps codes, to show once, and digests, to store'})}),
  compile(spec, context) {
    const keep = keepAs(spec, 'into', context)
    return exchange => {
      const codes = Array.from({length: count}, newCode)
      exchange.mustNotBeStored = true
      return keep?.(exchange, {codes, digests: codes.flatMap(code => digestOfRecoveryCode(code) ?? [])})
    }
  },
  describe: () => ({replies: 'never', errors: [], holds: 'nothing'}),
})
