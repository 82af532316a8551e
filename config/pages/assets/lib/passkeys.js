import {call} from './api.js'

/** Browsers offer them only over HTTPS and on localhost. */
export const browserHasPasskeys = Boolean(globalThis.PublicKeyCredential)

const toBytes = text =>
  Uint8Array.from(atob(text.replaceAll('-', '+').replaceAll('_', '/')), char => char.charCodeAt(0))

const toText = buffer =>
  btoa(String.fromCharCode(...new Uint8Array(buffer)))
    .replaceAll('+', '-')
    .replaceAll('/', '_')
    .replaceAll('=', '')

// These two stand in for the JSON methods of WebAuthn, which browsers before 2025 lack.
function parseOptions(json) {
  const withId = item => ({...item, id: toBytes(item.id)})
  return {
    ...json,
    challenge: toBytes(json.challenge),
    user: json.user && withId(json.user),
    allowCredentials: json.allowCredentials?.map(withId),
    excludeCredentials: json.excludeCredentials?.map(withId),
  }
}

function serialize(credential) {
  const {id, type, response} = credential
  const names = ['clientDataJSON', 'attestationObject', 'authenticatorData', 'signature', 'userHandle']
  const members = names.filter(name => response[name]).map(name => [name, toText(response[name])])
  return {
    id,
    rawId: id,
    type,
    clientExtensionResults: credential.getClientExtensionResults(),
    response: {...Object.fromEntries(members), transports: response.getTransports?.()},
  }
}

const messages = {
  NotAllowedError: 'No passkey was used: the prompt was closed, or it timed out',
  InvalidStateError: 'This device already holds a passkey for your account',
  SecurityError: 'Passkeys do not work at this address. Open the site under its usual name',
}

async function ask(verb, parser, json) {
  const publicKey = PublicKeyCredential[parser]?.(json) ?? parseOptions(json)
  const credential = await navigator.credentials[verb]({publicKey}).catch(error => {
    throw new Error(messages[error.name] ?? 'The browser could not use a passkey')
  })
  return credential.toJSON?.() ?? serialize(credential)
}

export const createPasskey = async () =>
  ask('create', 'parseCreationOptionsFromJSON', await call('POST', 'account/passkeys/options'))

export const signWithPasskey = async () =>
  ask('get', 'parseRequestOptionsFromJSON', await call('POST', 'account/passkeys/login'))

export const logInByPasskey = async () => call('PUT', 'account/passkeys/login', {passkey: await signWithPasskey()})
