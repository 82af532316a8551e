import {call, get, route} from '../lib/api.js'
import {h, quoted} from '../lib/dom.js'
import {ago, count, moment, providerTitle} from '../lib/format.js'
import {field, form, leaveFor, passwordHint, passwordLimits, submitButton} from '../lib/forms.js'
import {providerUrl, takeProviderFailure} from '../lib/providers.js'
import {actionButton, openDialog, thenSay} from '../parts/feedback.js'
import {badge, personHeading, row, rows, section} from '../parts/layout.js'
import {profileForm, providerRows} from '../parts/person.js'

const sessionsShown = 10

function passwordSection(user, rules, refresh) {
  async function save({password, new_password}) {
    await call('PUT', 'password', {password, new_password})
    await thenSay(refresh, 'Password saved. Your other sessions have ended.')()
  }
  const hasPassword = Boolean(user.has_password)
  const secret = {type: 'password', required: true}
  return section(
    'password',
    'Password',
    hasPassword ? 'Changing it logs you out everywhere else.' : 'Set one to log in without a provider.',
    form(
      save,
      // Tells a password manager which of its entries to update.
      h('input', {type: 'text', name: 'username', autocomplete: 'username', value: user.email, hidden: true}),
      hasPassword &&
        field('Current password', {
          ...secret,
          id: 'current-password',
          name: 'password',
          autocomplete: 'current-password',
        }),
      field('New password', {
        ...secret,
        ...passwordLimits(rules),
        id: 'new-password',
        name: 'new_password',
        autocomplete: 'new-password',
        hint: passwordHint(rules),
      }),
      h('div.actions', {}, submitButton(hasPassword ? 'Change password' : 'Set password', 'primary', 'save-password')),
    ),
  )
}

function providersSection(user, providers, refresh) {
  const here = location.pathname
  const offer = name =>
    h(
      'a.button',
      {
        href: providerUrl(name, `${here}#providers`, here),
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

function sessionsSection(sessions) {
  const confirm = () =>
    openDialog({
      title: 'Log out everywhere?',
      text: 'All your sessions end, this one too.',
      verb: 'Log out everywhere',
      action: () => call('DELETE', 'sessions').then(() => leaveFor('login')),
    })
  const sessionRow = ({created, last_used, current}) =>
    row(
      [h('span', {}, 'Started ', moment(created)), Boolean(current) && badge('This session', 'good')],
      current ? 'Active now' : ['Last used ', ago(last_used)],
    )
  const others = sessions.length - sessionsShown
  return section(
    'sessions',
    'Sessions',
    'The browsers and programs that are logged in as you.',
    rows(
      sessions.slice(0, sessionsShown).map(sessionRow),
      others > 0 && h('li.muted', {}, `And ${count(others, 'other session')}`),
    ),
    h('div.actions', {}, actionButton('Log out everywhere', confirm)),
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

export async function render({session, refresh}) {
  const [user, providers, sessions, rules] = await Promise.all(
    [route`users/${session.uid}`, 'login/providers', 'sessions', 'register'].map(get),
  )
  const groups = (user.groups ?? []).map(name => badge(name))
  return [
    personHeading(user, {text: [h('bdi', {}, user.email), groups]}),
    h('p.alert', {role: 'alert'}, takeProviderFailure(providers, {isLinking: true}) || false),
    section(
      'profile',
      'Profile',
      'Your name, and the email that you log in with.',
      profileForm(user, refresh, {isOwn: true}),
    ),
    passwordSection(user, rules, refresh),
    providersSection(user, providers, refresh),
    sessionsSection(sessions),
    deletionSection(user),
  ]
}
