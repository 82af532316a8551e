import type {Sealer} from '../../auth/sealer.js'
import {lastingSecrets} from '../../auth/signer.js'
import {HttpError, internalError} from '../../base/errors/http-error.js'
import {audit} from '../../base/observe/audit.js'
import {compileText} from '../../config/refs/resolve.js'
import {type Context, defineHandler} from '../../pipeline/handler.js'
import {keepAs} from '../../pipeline/keep.js'
import {requireHttps} from '../../pipeline/request/require-https.js'
import {compileNullableText, compileSecret} from '../../pipeline/secret-key.js'
import {digestOfRecoveryCode} from './recovery-codes.js'

export const sealPurpose = 'totp secret'

function lazySealer({options}: Context): () => Promise<Sealer> {
  let sealer: Promise<Sealer> | undefined
  return () => (sealer ??= import('../../auth/sealer.js').then(({Sealer}) => new Sealer(options)))
}

export const makeTotp = defineHandler({
  impliedBy: ['make-totp'],
  required: ['make-totp', 'into'],
  keys: T => ({
    'make-totp': T.String({description: 'What the authenticator app calls the account, such as its email'}),
    into: T.String({description: 'The name that keeps secret, uri and qr, to show once, and sealed, to store'}),
  }),
  compile(spec, context) {
    const {options} = context
    const labelOf = compileText(spec['make-totp'] ?? '', context.references(spec, 'make-totp'))
    const keep = keepAs(spec, 'into', context)
    const sealer = lazySealer(context)
    return async exchange => {
      requireHttps(exchange, options, 'request')
      // A key that is lost at the next start would shut the user out.
      if (!lastingSecrets(options).length)
        throw new HttpError('not-configured', 'Authenticator apps are off until the operator sets session-secret')
      const [{TOTP}, {encode}] = await Promise.all([import('otpauth'), import('uqr')])
      // A colon parts the issuer from the label.
      const totp = new TOTP({issuer: options['site-name']?.replaceAll(':', ' '), label: labelOf(exchange)})
      const [secret, uri] = [totp.secret.base32, totp.toString()]
      const qr = encode(uri, {border: 0}).data.map(row => row.map(Number).join(''))
      exchange.mustNotBeStored = true
      return keep?.(exchange, {secret, uri, qr, sealed: await (await sealer()).seal(sealPurpose, secret)})
    }
  },
  describe: () => ({replies: 'never', errors: ['not-configured'], holds: 'nothing'}),
})

export const verifyTotp = defineHandler({
  impliedBy: ['verify-totp'],
  required: ['verify-totp', 'sealed', 'into'],
  keys: T => ({
    'verify-totp': T.String({description: 'A code. The reply is 400 unless it is of this step or one either side'}),
    sealed: T.String({description: 'The stored secret; null matches no code'}),
    'or-recovery-code': T.Boolean({description: 'Let what looks like a recovery code pass, for later SQL to check'}),
    into: T.String({description: 'The name that keeps step, which SQL must take only once, or else recovery_digest'}),
  }),
  compile(spec, context) {
    const codeOf = compileSecret(spec, 'verify-totp', context)
    const sealedOf = compileNullableText(spec, 'sealed', context)
    const keep = keepAs(spec, 'into', context)
    const sealer = lazySealer(context)

    async function stepOf(token: string, sealed: string | null): Promise<number | undefined> {
      if (sealed === null || !/^\d{6}$/.test(token)) return undefined
      const opened = await (await sealer()).open(sealPurpose, sealed)
      if (!opened) throw internalError('No key opens this TOTP secret; add the one that sealed it to sealing-keys')
      const {TOTP, Secret} = await import('otpauth')
      const timestamp = Date.now()
      const delta = TOTP.validate({token, secret: Secret.fromBase32(opened.text), timestamp, window: 1})
      return delta === null ? undefined : TOTP.counter({timestamp}) + delta
    }

    return async exchange => {
      const code = codeOf(exchange) ?? ''
      const digest = spec['or-recovery-code'] ? digestOfRecoveryCode(code) : undefined
      if (digest) return keep?.(exchange, {step: null, recovery_digest: digest})
      const step = await stepOf(code.replace(/\s/g, ''), sealedOf(exchange))
      if (step !== undefined) return keep?.(exchange, {step, recovery_digest: null})
      // Inside a login nobody is logged in yet, and the login writes its own line.
      const {authenticated, user} = exchange.identity
      if (authenticated) audit('code-check', 'failure', exchange.client.address, {user})
      throw new HttpError('wrong-code', 'That code is wrong, or has been used')
    }
  },
  describe: () => ({replies: 'never', errors: ['wrong-code'], holds: 'nothing'}),
})
