import {HttpError} from '../../base/errors/http-error.js'
import {defineHandler} from '../../pipeline/handler.js'
import {compileNullableText, compileSecret} from '../../pipeline/secret-key.js'
import {passwordService} from './service.js'
import {siteNames} from './site-names.js'

export const checkPassword = defineHandler({
  impliedBy: ['check-password'],
  precedence: 10,
  required: ['check-password'],
  keys: T => ({
    'check-password': T.String({description: 'A new password. The reply is 400 if it is short, long or well known'}),
    unlike: T.Array(T.String(), {description: "What it must not equal, such as the user's name and email"}),
  }),
  compile(spec, context) {
    const hasher = context.services.clientOf(passwordService)
    const password = compileSecret(spec, 'check-password', context)
    const unlike = (spec.unlike ?? []).map((_, index, list) => compileNullableText(list, String(index), context))
    const site = siteNames(context.config)
    return async exchange => {
      const personal = unlike.map(text => text(exchange) ?? '')
      const weakness = await hasher.check(password(exchange) ?? '', personal, site)
      if (weakness) throw new HttpError('weak-password', weakness)
      return undefined
    }
  },
  describe: () => ({replies: 'never', errors: ['weak-password'], holds: 'nothing'}),
})
