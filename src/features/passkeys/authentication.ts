import type {AuthenticationResponseJSON} from '@simplewebauthn/server'
import {toText} from '../../base/values/json.js'
import {member} from '../../base/values/value.js'
import {replyOfJson} from '../../pipeline/description.js'
import {defineHandler} from '../../pipeline/handler.js'
import {anyObjectSchema} from '../../pipeline/json-schema.js'
import {keepAs} from '../../pipeline/keep.js'
import {
  ChallengeCheck,
  ceremonyMs,
  compileKey,
  credentialsIn,
  loadLibrary,
  newChallenge,
  optionsReply,
  refusal,
  requireRelyingParty,
} from './ceremony.js'

export const passkeyRequest = defineHandler({
  keys: T => ({
    credentials: T.String({
      description: 'A list of the IDs of the passkeys to offer. If empty, the browser offers any',
    }),
  }),
  compile(spec, context) {
    const known = compileKey(spec, 'credentials', context)
    return async exchange => {
      const {id} = requireRelyingParty(context.options)
      const allowCredentials = credentialsIn(known(exchange))
      const {generateAuthenticationOptions} = await loadLibrary()
      const options = await generateAuthenticationOptions({
        rpID: id,
        challenge: newChallenge(context.services.signer, 'get'),
        timeout: ceremonyMs,
        allowCredentials,
        // A user who is known has shown one factor already.
        userVerification: allowCredentials.length ? 'preferred' : 'required',
      })
      return optionsReply(options, exchange)
    }
  },
  describe: () => ({
    replies: 'always',
    repliesWith: () => [replyOfJson(anyObjectSchema)],
    errors: ['not-configured'],
    holds: 'nothing',
  }),
})

export const verifyPasskey = defineHandler({
  impliedBy: ['verify-passkey'],
  required: ['verify-passkey', 'public-key', 'counter', 'into'],
  keys: T => ({
    'verify-passkey': T.String({description: "The browser's answer to passkey-request. The reply is 400 if it is bad"}),
    'public-key': T.String({description: "What is stored for the answer's id; null if nothing is"}),
    counter: T.String({description: 'The stored counter'}),
    into: T.String({description: 'The name that keeps counter, user_verified, and challenge, to take only once'}),
  }),
  compile(spec, context) {
    const responseOf = compileKey(spec, 'verify-passkey', context)
    const keyOf = compileKey(spec, 'public-key', context)
    const counterOf = compileKey(spec, 'counter', context)
    const keep = keepAs(spec, 'into', context)
    return async exchange => {
      const party = requireRelyingParty(context.options)
      const [response, key] = [responseOf(exchange), keyOf(exchange)]
      if (key === null) throw refusal()
      const challenge = new ChallengeCheck(context.services.signer, 'get')
      const {verifyAuthenticationResponse} = await loadLibrary()
      const {verified, authenticationInfo} = await verifyAuthenticationResponse({
        response: response as unknown as AuthenticationResponseJSON,
        expectedChallenge: challenge.accepts,
        expectedOrigin: party.origin,
        expectedRPID: party.id,
        requireUserVerification: false,
        credential: {
          id: toText(member(response, 'id') ?? ''),
          publicKey: new Uint8Array(Buffer.from(toText(key), 'base64url')),
          counter: Number(toText(counterOf(exchange))),
        },
      }).catch(error => Promise.reject(refusal(error)))
      if (!verified) throw refusal()
      const {newCounter, userVerified} = authenticationInfo
      return keep?.(exchange, {counter: newCounter, user_verified: userVerified, challenge: challenge.digest})
    }
  },
  describe: () => ({replies: 'never', errors: ['passkey-refused', 'not-configured'], holds: 'nothing'}),
})
