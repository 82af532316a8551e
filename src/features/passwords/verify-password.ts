import {HttpError} from '../../base/errors/http-error.js'
import {audit} from '../../base/observe/audit.js'
import {defineHandler} from '../../pipeline/handler.js'
import {keepAs} from '../../pipeline/keep.js'
import {compileNullableText, compileSecret} from '../../pipeline/secret-key.js'
import {passwordService} from './service.js'

export const verifyPassword = defineHandler({
  impliedBy: ['verify-password'],
  precedence: 12,
  required: ['verify-password', 'hash'],
  keys: T => ({
    'verify-password': T.String({description: 'A password. The reply is 400 unless it matches the hash'}),
    hash: T.String({description: 'The stored Argon2, bcrypt or hex SHA-256 hash; null for an unknown account'}),
    salt: T.String({description: 'The salt of a SHA-256 hash'}),
    error: T.String({description: 'The message when it does not match'}),
    into: T.String({description: 'The name that keeps upgrade: a stronger hash to store, or null'}),
  }),
  compile(spec, context) {
    const hasher = context.services.clientOf(passwordService)
    const password = compileSecret(spec, 'verify-password', context)
    const hash = compileNullableText(spec, 'hash', context)
    const salt = compileNullableText(spec, 'salt', context)
    const keep = keepAs(spec, 'into', context)
    return async exchange => {
      const text = password(exchange)
      const stored = {hash: hash(exchange), salt: salt(exchange)}
      const {matches, upgrade} = await hasher.verify(text ?? '', stored)
      if (matches && text !== null) return keep?.(exchange, {upgrade})
      // Inside a login nobody is logged in yet, and the login writes its own line.
      const {authenticated, user} = exchange.identity
      if (authenticated) audit('password-check', 'failure', exchange.client.address, {user})
      throw new HttpError('wrong-password', spec.error ?? 'Invalid login')
    }
  },
  describe: () => ({replies: 'never', errors: ['wrong-password'], holds: 'nothing'}),
})
