import type {RegistrationResponseJSON} from '@simplewebauthn/server'
import {toText} from '../../base/values/json.js'
import {member, type Value} from '../../base/values/value.js'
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

/** WebAuthn's bound on a credential ID, in Base64. A public key is shorter. */
const maxLength = 1364

export const passkeyCreation = defineHandler({
  required: ['user', 'name'],
  keys: T => ({
    user: T.String({description: 'The ID of the user who is adding a passkey'}),
    name: T.String({description: 'What the browser calls the account, such as its email'}),
    credentials: T.String({description: "A list of the IDs of the user's passkeys, so that none is added twice"}),
  }),
  compile(spec, context) {
    const {signer} = context.services
    const userOf = compileKey(spec, 'user', context)
    const nameOf = compileKey(spec, 'name', context)
    const known = compileKey(spec, 'credentials', context)
    return async exchange => {
      const {id} = requireRelyingParty(context.options)
      const user = toText(userOf(exchange))
      const {generateRegistrationOptions} = await loadLibrary()
      const options = await generateRegistrationOptions({
        rpID: id,
        rpName: context.options['site-name'] ?? id,
        userName: toText(nameOf(exchange)),
        userID: new TextEncoder().encode(signer.sign('passkey user', user)),
        challenge: newChallenge(signer, `create ${user}`),
        timeout: ceremonyMs,
        excludeCredentials: credentialsIn(known(exchange)),
        authenticatorSelection: {residentKey: 'preferred', userVerification: 'preferred'},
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

/** None is asked for, and to check a certificate the library would fetch from URLs that the client chose. */
async function refuseCertificates(response: Value): Promise<void> {
  const {decodeAttestationObject} = await import('@simplewebauthn/server/helpers')
  const encoded = toText(member(member(response, 'response'), 'attestationObject') ?? '')
  const attestation = decodeAttestationObject(new Uint8Array(Buffer.from(encoded, 'base64url')))
  if (!['none', 'packed'].includes(attestation.get('fmt')) || attestation.get('attStmt').get('x5c'))
    throw new Error('It has an attestation certificate')
}

export const verifyNewPasskey = defineHandler({
  impliedBy: ['verify-new-passkey'],
  required: ['verify-new-passkey', 'user', 'into'],
  keys: T => ({
    'verify-new-passkey': T.String({
      description: "The browser's answer to passkey-creation. The reply is 400 if it is bad",
    }),
    user: T.String({description: 'As passkey-creation had it'}),
    into: T.String({description: 'The name that keeps id, public_key and counter, and challenge, to take only once'}),
  }),
  compile(spec, context) {
    const responseOf = compileKey(spec, 'verify-new-passkey', context)
    const userOf = compileKey(spec, 'user', context)
    const keep = keepAs(spec, 'into', context)
    return async exchange => {
      const party = requireRelyingParty(context.options)
      const challenge = new ChallengeCheck(context.services.signer, `create ${toText(userOf(exchange))}`)
      const response = responseOf(exchange)
      const {verifyRegistrationResponse} = await loadLibrary()
      const {registrationInfo} = await refuseCertificates(response)
        .then(() =>
          verifyRegistrationResponse({
            response: response as unknown as RegistrationResponseJSON,
            expectedChallenge: challenge.accepts,
            expectedOrigin: party.origin,
            expectedRPID: party.id,
            requireUserVerification: false,
          }),
        )
        .catch(error => Promise.reject(refusal(error)))
      if (!registrationInfo) throw refusal()
      const {id, publicKey, counter} = registrationInfo.credential
      const key = Buffer.from(publicKey).toString('base64url')
      if (!id || id.length > maxLength || key.length > maxLength) throw refusal()
      return keep?.(exchange, {id, public_key: key, counter, challenge: challenge.digest})
    }
  },
  describe: () => ({replies: 'never', errors: ['passkey-refused', 'not-configured'], holds: 'nothing'}),
})
