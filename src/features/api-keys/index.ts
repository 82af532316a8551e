import {randomText} from '../../auth/random-text.js'
import {tokenId} from '../../auth/sessions/session-id.js'
import {readLookupRows} from '../../auth/sessions/session-rows.js'
import type {SessionLookup} from '../../auth/sessions/sessions.js'
import {BoundedMap} from '../../base/values/bounded-map.js'
import type {Credential} from '../../pipeline/credential.js'
import type {Feature} from '../../pipeline/feature.js'
import {defineHandler} from '../../pipeline/handler.js'
import {keepAs} from '../../pipeline/keep.js'
import {requireHttps} from '../../pipeline/request/require-https.js'
import {compileNullableText} from '../../pipeline/secret-key.js'
import {compileSql, gatewayCaller} from '../../pipeline/sql/statement.js'
import {bearerOf, bindsOnlySessionId, findCaller, sessionIdScope} from '../sessions/index.js'
import {readExpiry} from './expiry.js'

/** Scanners for leaked secrets can look for it. */
const mark = 'jmpk_'
/** They make a key longer than any session's ID. */
const randomBytes = 36
const keyLength = mark.length + (randomBytes / 3) * 4
const keysRemembered = 512
const shownLength = mark.length + 6

const apiKey: Credential = {
  isAmbient: false,
  compile(context, _source, spec) {
    if (spec.keys === undefined) return undefined
    const sql = compileSql(spec, 'sets', context, {key: 'keys', typed: true})
    if (!sql.references.length || !bindsOnlySessionId(sql))
      context.review.report(
        'error',
        spec,
        'keys',
        '"keys" must bind {session.id}, the digest of a key, and nothing else',
      )
    const lookup: SessionLookup = async id => readLookupRows(await sql.run(sessionIdScope(id), gatewayCaller))
    /** Spares busy keys their digest. */
    const recent = new BoundedMap<string, string>(keysRemembered)

    function idOf(key: string): string {
      const known = recent.get(key)
      if (known) return known
      const id = tokenId('key', key)
      if (key.length === keyLength) recent.set(key, id)
      return id
    }

    return {
      read(exchange) {
        const token = bearerOf(exchange)
        return token.length > 48 && token.startsWith(mark) ? token : undefined
      },
      verify: (key, exchange) => findCaller(idOf(key), lookup, exchange, context),
    }
  },
}

const makeKey = defineHandler({
  required: ['into'],
  keys: T => ({
    expires: T.String({description: 'An ISO 8601 date or time, a duration, or null for never'}),
    into: T.String({description: 'The name that keeps key, to show once, and digest, prefix and expires, to store'}),
  }),
  compile(spec, context) {
    const expiryOf = compileNullableText(spec, 'expires', context)
    const keep = keepAs(spec, 'into', context)
    return exchange => {
      requireHttps(exchange, context.options, 'request')
      const key = mark + randomText(randomBytes)
      const expires = readExpiry(expiryOf(exchange))
      exchange.mustNotBeStored = true
      return keep?.(exchange, {key, digest: tokenId('key', key), prefix: key.slice(0, shownLength), expires})
    }
  },
  describe: () => ({replies: 'never', errors: ['invalid-argument'], holds: 'nothing'}),
})

export const feature: Feature = {handlers: {'make-key': makeKey}, credentials: {apiKey}}
