import {call, get, route} from '../lib/api.js'
import {h, queryValue, quoted} from '../lib/dom.js'
import {providerTitle} from '../lib/format.js'
import {field, form, leaveFor, newPasswordInput, passwordInput, submitButton} from '../lib/forms.js'
import {providerUrl, takeProviderFailure} from '../lib/providers.js'
import {actionButton, openDialog, thenSay, toast} from '../parts/feedback.js'
import {badge, row, rows, section} from '../parts/layout.js'
import {ownHeading} from '../parts/own-heading.js'
import {profileForm, providerRows} from '../parts/person.js'
import {ownSessionsSection} from '../parts/sessions.js'

function emailStatus({email_verified, email_claimed, pending_email}, user, refresh) {
  const sendButton = (label, ...request) =>
    actionButton(label, () => call(...request).then(() => toast('A link is on its way')), {id: 'send-link'})
  if (pending_email)
    return row(
      ['New email', badge('Waiting', 'warning')],
      ['Open the link that was sent to ', quoted(pending_email), '. Until then, the old address stays.'],
      h(
        'div.actions',
        {},
        sendButton('Send again', 'PUT', route`users/${user.id}`, {email: pending_email}),
        actionButton('Call off', () =>
          call('DELETE', 'account/verification').then(thenSay(refresh, 'Change called off')),
        ),
      ),
    )
  if (email_claimed) return row(['Your email', badge('Verified', 'good')])
  if (email_verified)
    return row(
      ['Your email', badge('Half verified', 'warning')],
      'Its link was opened outside this account. Open a new one here, or a reset will remove your other ways to log in.',
      sendButton('Send a link', 'POST', 'account/verification'),
    )
  return row(
    ['Your email', badge('Not verified', 'warning')],
    'A link by mail proves that it is yours.',
    sendButton('Send a link', 'POST', 'account/verification'),
  )
}

function passwordSection(user, rules, refresh) {
  async function save({password, new_password}) {
    await call('PUT', 'password', {password, new_password})
    await thenSay(refresh, 'Password saved. Your other sessions have ended.')()
  }
  const hasPassword = Boolean(user.has_password)
  return section(
    'password',
    'Password',
    hasPassword ? 'Changing it logs you out everywhere else.' : 'Set one to log in without a provider.',
    form(
      save,
      // Tells a password manager which of its entries to update.
      h('input', {type: 'text', name: 'username', autocomplete: 'username', value: user.email, hidden: true}),
      hasPassword && field('Current password', {...passwordInput, id: 'current-password'}),
      field('New password', {...newPasswordInput(rules), id: 'new-password'}),
      h('div.actions', {}, submitButton(hasPassword ? 'Change password' : 'Set password', 'primary', 'save-password')),
    ),
  )
}

const linkUrl = name => providerUrl(name, `${location.pathname}#providers`, location.pathname)

/** Linking is a navigation, so its need for a recent login comes back in the URL. Anyone can write that: it asks. */
async function confirmAndLink(name) {
  const {confirmLogin} = await import('../parts/confirm.js')
  if (await confirmLogin()) await leaveFor(linkUrl(name))
}

function providerFailure(providers) {
  const [code, name] = [queryValue('error'), queryValue('provider')]
  const text = takeProviderFailure(providers, {isLinking: true})
  const alert = h('p.alert', {role: 'alert'}, text || false)
  if (code === 'recent-login' && providers.includes(name))
    confirmAndLink(name).catch(error => toast(error.message, {isError: true}))
  return alert
}

function providersSection(user, providers, refresh) {
  const offer = name =>
    h(
      'a.button',
      {
        href: linkUrl(name),
        id: `provider-${name}`,
        'aria-label': `Link ${providerTitle(name)}`,
      },
      'Link',
    )
  const items = providerRows(user, providers, refresh, offer)
  return (
    items.length > 0 &&
    section('providers', 'Linked providers', 'Each of these logs you in to this same account.', rows(items))
  )
}

function deletionSection(user) {
  const confirm = () =>
    openDialog({
      title: 'Delete your account?',
      text: ['The account of ', quoted(user.email), ' is deleted for good. This cannot be undone.'],
      verb: 'Delete account',
      action: () => call('DELETE', route`users/${user.id}`).then(() => leaveFor('login')),
    })
  const button = actionButton('Delete account', confirm, {kind: 'warn'})
  return section(
    'leave',
    'Leave',
    'Close this account.',
    rows(row('Delete your account', 'This cannot be undone.', button)),
  )
}

export async function render({session, site, refresh}) {
  // With accounts.yaml, the sessions are on the page for security.
  const [user, providers, rules, account, sessions] = await Promise.all(
    [
      route`users/${session.uid}`,
      'login/providers',
      'register',
      site.mail && 'account',
      !site.accounts && 'sessions',
    ].map(path => path && get(path)),
  )
  return [
    ownHeading({session: {...session, name: user.name, user: user.email}, site}, 'account'),
    providerFailure(providers),
    section(
      'profile',
      'Profile',
      'Your name, and the email that you log in with.',
      profileForm(user, refresh, {isOwn: true, waitsForProof: site.mail}),
      Boolean(account) && rows(emailStatus(account, user, refresh)),
    ),
    passwordSection(user, rules, refresh),
    providersSection(user, providers, refresh),
    sessions && ownSessionsSection(sessions, refresh),
    deletionSection(user),
  ]
}
