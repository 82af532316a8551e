import type {Feature} from '../../pipeline/feature.js'
import {defineHandler} from '../../pipeline/handler.js'
import {keepAs} from '../../pipeline/keep.js'
import {passkeyRequest, verifyPasskey} from './authentication.js'
import {relyingPartyOf} from './ceremony.js'
import {passkeyCreation, verifyNewPasskey} from './registration.js'

const passkeysOffered = defineHandler({
  required: ['into'],
  keys: T => ({into: T.String({description: 'The name that keeps whether public-url allows passkeys'})}),
  compile(spec, context) {
    const keep = keepAs(spec, 'into', context)
    const isOffered = relyingPartyOf(context.options) !== undefined
    return exchange => keep?.(exchange, isOffered)
  },
  describe: () => ({replies: 'never', errors: [], holds: 'nothing'}),
})

export const feature: Feature = {
  handlers: {
    'passkeys-offered': passkeysOffered,
    'passkey-creation': passkeyCreation,
    'verify-new-passkey': verifyNewPasskey,
    'passkey-request': passkeyRequest,
    'verify-passkey': verifyPasskey,
  },
}
