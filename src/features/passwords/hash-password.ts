import {HttpError} from '../../base/errors/http-error.js'
import {defineHandler} from '../../pipeline/handler.js'
import {keepAs} from '../../pipeline/keep.js'
import {compileSecret} from '../../pipeline/secret-key.js'
import {passwordService} from './service.js'

export const hashPassword = defineHandler({
  impliedBy: ['hash-password'],
  precedence: 11,
  required: ['hash-password', 'into'],
  keys: T => ({
    'hash-password': T.String({description: 'A password to hash, as the option password-hash says'}),
    normalize: T.Boolean({description: 'Hash its NFC form, for a login that says normalize too'}),
    into: T.String({description: 'The name that keeps the hash and its salt'}),
  }),
  compile(spec, context) {
    const hasher = context.services.clientOf(passwordService)
    const password = compileSecret(spec, 'hash-password', context)
    const keep = keepAs(spec, 'into', context)
    return async exchange => {
      const text = password(exchange)
      if (!text) throw new HttpError('invalid-argument', 'The password must not be empty')
      const {hash, salt} = await hasher.hash(spec.normalize ? text.normalize('NFC') : text)
      return keep?.(exchange, {hash, salt})
    }
  },
  describe: () => ({replies: 'never', errors: ['invalid-argument'], holds: 'nothing'}),
})
