// Asks for fresh proof, where a change needs a recent login.
import {call, currentSession, get, route} from '../lib/api.js'
import {openConfirmations} from '../lib/confirmations.js'
import {fill, h, withQuery} from '../lib/dom.js'
import {providerTitle} from '../lib/format.js'
import {codeInput, field, form, leaveFor, passwordInput, sideButton, submitButton} from '../lib/forms.js'
import {ownPath} from '../lib/next.js'
import {browserHasPasskeys, signWithPasskey} from '../lib/passkeys.js'
import {providerUrl} from '../lib/providers.js'
import {siteLoaded} from '../lib/site.js'
import {cancelButton, showModal} from './feedback.js'

const title = 'Confirm that it is you'

async function logInAgain() {
  await call('POST', 'logout')
  await leaveFor(withQuery('login', {next: location.pathname + location.search}))
}

const loginForm = () => form(logInAgain, h('div.actions', {}, cancelButton(), submitButton('Log in again')))

/** In a window of its own, so that this page keeps the change that is waiting, and nothing of it is stored. */
function providerButton(name) {
  const landing = ownPath('confirmed')
  const visit = () => open(providerUrl(name, landing, landing), 'jmpapi-confirm', 'popup,width=520,height=680')
  return sideButton(`Confirm with ${providerTitle(name)}`, visit)
}

async function waysToConfirm(session, site, onConfirmed) {
  // A session that still owes a second factor may not read the user.
  const [account, user, providers] = await Promise.all([
    get('account'),
    session.needs_second_factor ? undefined : get(route`users/${session.uid}`),
    get('login/providers'),
  ])
  const send = proof => call('POST', 'account/confirm', proof).then(onConfirmed)
  const holder = h('div.stack')
  const typed = [
    (account.totp || account.recovery_codes > 0) && {
      offer: 'Use a code',
      field: () =>
        account.totp
          ? field('Code', {...codeInput, inputmode: 'text', hint: 'From your authenticator app, or a recovery code.'})
          : field('Recovery code', {...codeInput, inputmode: 'text', autocomplete: 'off'}),
    },
    account.has_password && {offer: 'Use your password', field: () => field('Password', passwordInput)},
  ]
    .filter(Boolean)
    .reverse()
  const pressed = [
    site.passkeys &&
      browserHasPasskeys &&
      account.passkeys > 0 &&
      form(async () => send({passkey: await signWithPasskey()}), submitButton('Use a passkey', 'plain')),
    (user?.associations ?? [])
      .filter(({provider, id}) => id != null && providers.includes(provider))
      .map(({provider}) => providerButton(provider)),
  ]
    .flat()
    .filter(Boolean)

  function show(way) {
    const others = [
      ...typed.filter(other => other !== way).map(other => sideButton(other.offer, () => show(other))),
      ...pressed,
    ]
    fill(
      holder,
      way && form(send, way.field(), h('div.actions', {}, cancelButton(), submitButton('Confirm'))),
      others.length > 0 && [way && h('p.divider', {}, 'or'), h('div.choices', {}, others)],
      !way && (others.length ? h('div.actions', {}, cancelButton()) : loginForm()),
    )
    holder.querySelector('input')?.focus()
  }
  show(typed[0])
  return holder
}

/** Resolves with whether the login is recent now. */
export async function confirmLogin() {
  const [site, session] = await Promise.all([siteLoaded, currentSession()])
  if (!session) return false
  const onConfirmed = () => dialog.close('confirmed')
  const content = site.accounts ? await waysToConfirm(session, site, onConfirmed) : loginForm()
  const dialog = showModal(title, 'You logged in a while ago, and this change needs fresh proof.', content)
  const confirmations = openConfirmations()
  confirmations.onmessage = onConfirmed
  await new Promise(resolve => dialog.addEventListener('close', resolve))
  confirmations.close()
  // Had the session ended meanwhile, a provider could have logged in someone else, whose change this is not.
  return dialog.returnValue === 'confirmed' && String((await currentSession())?.uid) === String(session.uid)
}
