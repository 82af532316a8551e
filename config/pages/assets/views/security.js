import {get} from '../lib/api.js'
import {h} from '../lib/dom.js'
import {ago, count, date} from '../lib/format.js'
import {leaveFor} from '../lib/forms.js'
import {next} from '../lib/next.js'
import {browserHasPasskeys} from '../lib/passkeys.js'
import {
  addAuthenticator,
  addPasskey,
  removeAuthenticator,
  removePasskey,
  renamePasskey,
  renewRecoveryCodes,
} from '../parts/factors.js'
import {actionButton} from '../parts/feedback.js'
import {badge, facts, heading, row, rows, section} from '../parts/layout.js'
import {ownHeading} from '../parts/own-heading.js'
import {ownSessionsSection} from '../parts/sessions.js'

const fewCodes = 3

function authenticatorRow(isOn, refresh) {
  const [verb, action] = isOn ? ['Remove', removeAuthenticator] : ['Set up', addAuthenticator]
  return row(
    ['Authenticator app', isOn && badge('On', 'good')],
    'An app on your phone shows a new code every 30 seconds.',
    actionButton(verb, () => action(refresh), {id: 'totp', 'aria-label': `${verb} authenticator app`}),
  )
}

function recoveryRow(left, refresh) {
  return row(
    ['Recovery codes', badge(`${count(left, 'code')} left`, left > fewCodes ? 'neutral' : 'warning')],
    'Each logs you in once, if you lose your device.',
    actionButton('Renew', () => renewRecoveryCodes(refresh), {id: 'renew', 'aria-label': 'Renew recovery codes'}),
  )
}

const addPasskeyButton = refresh =>
  browserHasPasskeys
    ? actionButton('Add a passkey', () => addPasskey(refresh), {id: 'add-passkey'})
    : h('p.hint', {}, 'This browser cannot make passkeys here.')

function passkeysSection(passkeys, site, refresh) {
  function passkeyRow(passkey) {
    const {id, name, created, last_used} = passkey
    const button = (verb, action) =>
      actionButton(verb, () => action(passkey, refresh), {id: `${verb}-${id}`, 'aria-label': `${verb} ${name}`})
    return row(
      h('bdi', {}, name),
      facts(['Added ', date(created)], last_used ? ['Last used ', ago(last_used)] : 'Never used'),
      h('div.actions', {}, button('Rename', renamePasskey), button('Remove', removePasskey)),
    )
  }
  return section(
    'passkeys',
    'Passkeys',
    'Log in with your fingerprint, face, PIN or security key. A passkey also serves as your second step.',
    passkeys.length ? rows(passkeys.map(passkeyRow)) : h('p.muted', {}, 'You have no passkeys.'),
    site.passkeys && h('div.actions', {}, addPasskeyButton(refresh)),
  )
}

/** All that a session can do while it lacks the second factor which one of its groups demands. */
function enrolment(site) {
  const goOn = () => leaveFor(next ?? 'account')
  const passkey = 'Your fingerprint, face, PIN or security key.'
  return [
    heading({title: 'Add a second step to your login', text: 'Your account needs one before you can go on.'}),
    h(
      'div.card',
      {},
      rows(authenticatorRow(false, goOn), site.passkeys && row('Passkey', passkey, addPasskeyButton(goOn))),
    ),
  ]
}

export async function render({session, site, refresh}) {
  if (session.needs_second_factor) return enrolment(site)
  const [account, sessions] = await Promise.all(['account', 'account/sessions'].map(get))
  const passkeys = account.passkeys > 0 ? await get('account/passkeys') : []
  const isEnrolled = account.second_factor
  return [
    ownHeading({session, site}, 'security'),
    section(
      'second-factor',
      'Two-step login',
      isEnrolled ? 'On. A password alone does not log you in.' : 'With it, a stolen password is not enough to log in.',
      rows(
        authenticatorRow(Boolean(account.totp), refresh),
        isEnrolled && recoveryRow(account.recovery_codes, refresh),
      ),
    ),
    (site.passkeys || passkeys.length > 0) && passkeysSection(passkeys, site, refresh),
    ownSessionsSection(sessions, refresh),
  ]
}
