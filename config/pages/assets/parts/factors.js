// Adding and removing second factors.
import {call, route} from '../lib/api.js'
import {deviceName} from '../lib/device.js'
import {h, quoted} from '../lib/dom.js'
import {codeInput, field} from '../lib/forms.js'
import {createPasskey} from '../lib/passkeys.js'
import {qrCode} from '../lib/qr.js'
import {openDialog, thenSay} from './feedback.js'
import {showOnce} from './secrets.js'

/** For `done`: shows any recovery codes that came with the reply, and only then moves on. */
const afterCodes = (refresh, message) => async reply => {
  if (reply?.recovery_codes)
    await showOnce({
      title: 'Save your recovery codes',
      text: 'If you lose your device, each of these logs you in once. Keep them somewhere safe: they are not shown again.',
      secret: reply.recovery_codes,
      filename: 'recovery-codes.txt',
    })
  await thenSay(refresh, message)()
}

export async function addAuthenticator(refresh) {
  const {secret, uri, qr} = await call('POST', 'account/totp')
  const key = h('code', {id: 'totp-secret'}, secret.match(/.{1,4}/g).join(' '))
  openDialog({
    title: 'Set up an authenticator app',
    text: 'Scan this with the app, and type the code that it shows. Your other sessions then end.',
    fields: [
      qrCode(qr, 'QR code for your authenticator app'),
      h('p.hint.centred', {}, h('a', {href: uri}, 'Open the app here'), ', or type this key:', h('br'), key),
      field('Code', codeInput),
    ],
    verb: 'Turn on',
    kind: 'primary',
    action: ({code}) => call('PUT', 'account/totp', {code: code.replace(/\s/g, '')}),
    done: afterCodes(refresh, 'Authenticator app added'),
  })
}

export const removeAuthenticator = refresh =>
  openDialog({
    title: 'Remove the authenticator app?',
    text: 'Its codes will no longer work. Unless you have a passkey, logging in will take no second step.',
    verb: 'Remove',
    action: () => call('DELETE', 'account/totp'),
    done: thenSay(refresh, 'Authenticator app removed'),
  })

export const renewRecoveryCodes = refresh =>
  openDialog({
    title: 'Make new recovery codes?',
    text: 'The codes that you have now will no longer work.',
    verb: 'Make new codes',
    kind: 'primary',
    action: () => call('POST', 'account/recovery-codes'),
    done: afterCodes(refresh, 'Recovery codes renewed'),
  })

const nameField = value =>
  field('Name', {name: 'name', value, required: true, maxlength: 64, autocomplete: 'off', dir: 'auto'})

export const addPasskey = refresh =>
  openDialog({
    title: 'Add a passkey',
    text: 'Give it a name to know it by. Your browser then asks for your fingerprint, face, PIN or security key.',
    fields: nameField(deviceName(navigator.userAgent)),
    verb: 'Continue',
    kind: 'primary',
    action: async ({name}) => call('POST', 'account/passkeys', {name: name.trim(), passkey: await createPasskey()}),
    done: afterCodes(refresh, 'Passkey added'),
  })

export const renamePasskey = ({id, name}, refresh) =>
  openDialog({
    title: 'Rename this passkey',
    text: 'The name only helps you to tell your passkeys apart.',
    fields: nameField(name),
    verb: 'Rename',
    kind: 'primary',
    action: values => call('PUT', route`account/passkeys/${id}`, {name: values.name.trim()}),
    done: thenSay(refresh, 'Passkey renamed'),
  })

export const removePasskey = ({id, name}, refresh) =>
  openDialog({
    title: 'Remove this passkey?',
    text: [quoted(name), ' will no longer log you in.'],
    verb: 'Remove',
    action: () => call('DELETE', route`account/passkeys/${id}`),
    done: thenSay(refresh, 'Passkey removed'),
  })
