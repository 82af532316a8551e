/** Short-lived JWTs that tell other services who a user is. */

import {randomText} from '../../auth/random-text.js'
import {HttpError} from '../../base/errors/http-error.js'
import {toJson, toText} from '../../base/values/json.js'
import type {Dict} from '../../base/values/value.js'
import {optionalText} from '../../config/options/kinds.js'
import {publicUrlOf} from '../../config/options/site.js'
import {withOptions} from '../../config/options/table.js'
import {compileValue} from '../../config/refs/resolve.js'
import {replyOfJson} from '../../pipeline/description.js'
import type {Feature} from '../../pipeline/feature.js'
import {type Context, defineHandler} from '../../pipeline/handler.js'
import {anyObjectSchema, arrayOf, objectSchema} from '../../pipeline/json-schema.js'
import {keepAs} from '../../pipeline/keep.js'
import {jsonReply} from '../../pipeline/request/reply.js'
import type {SigningKeys} from './keys.js'

const lifetimeSeconds = 300

const options = {
  'token-aud': {...optionalText('The aud of the JWTs that the gateway signs; unset, public-url'), mayBeOwn: true},
}

function lazyKeys(context: Context): () => Promise<SigningKeys> {
  let keys: Promise<SigningKeys> | undefined
  return () => (keys ??= import('./keys.js').then(({SigningKeys}) => new SigningKeys(context)))
}

const signJwt = defineHandler({
  impliedBy: ['sign-jwt'],
  required: ['sign-jwt', 'into'],
  keys: T => ({
    'sign-jwt': T.Map("Claims, beside the caller's sub and groups, and iss, aud, iat, exp and jti"),
    into: T.String({description: 'The name that keeps the token'}),
  }),
  compile(spec, context) {
    const claimsOf = compileValue(spec['sign-jwt'] ?? {}, context.references(spec, 'sign-jwt'))
    const keep = keepAs(spec, 'into', context)
    const keys = lazyKeys(context)
    const iss = publicUrlOf(context.options) ?? 'jmpapi'
    const aud = withOptions(options, context.options)['token-aud'] ?? iss

    return async exchange => {
      const {identity} = exchange
      if (!identity.authenticated) throw new HttpError('not-logged-in', 'Not logged in')
      const groups = identity.groups.filter(group => group !== 'authenticated')
      const own: Dict = JSON.parse(toJson(claimsOf(exchange)))
      const iat = Math.floor(Date.now() / 1000)
      const claims = {aud, groups, ...own, sub: toText(own.sub ?? identity.field('uid') ?? identity.user)}
      exchange.mustNotBeStored = true
      return keep?.(
        exchange,
        await (await keys()).sign({...claims, iss, iat, exp: iat + lifetimeSeconds, jti: randomText(16)}),
      )
    }
  },
  describe: () => ({replies: 'never', errors: ['not-logged-in'], holds: 'nothing', usesSession: true}),
})

const jwks = defineHandler({
  keys: () => ({}),
  compile(_spec, context) {
    const keys = lazyKeys(context)
    return async exchange => {
      exchange.setHeader('Cache-Control', 'public, max-age=600')
      return jsonReply({keys: await (await keys()).published()})
    }
  },
  describe: () => ({
    replies: 'always',
    repliesWith: () => [replyOfJson(objectSchema([['keys', arrayOf(anyObjectSchema)]], ['keys']))],
    errors: [],
    holds: 'nothing',
  }),
})

export const feature: Feature = {handlers: {'sign-jwt': signJwt, jwks}, options, templateKeys: ['sign-jwt']}
