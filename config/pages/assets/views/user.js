import {call, get, route} from '../lib/api.js'
import {h, queryValue, quoted, withQuery} from '../lib/dom.js'
import {ago, count, date, ownName, providerTitle} from '../lib/format.js'
import {emailInput, field} from '../lib/forms.js'
import {actionButton, leaveWithToast, openDialog, thenSay} from '../parts/feedback.js'
import {invite} from '../parts/invitation.js'
import {avatar, badge, facts, heading, row, rows, section} from '../parts/layout.js'
import {membershipButton} from '../parts/membership.js'
import {profileForm, providerRows} from '../parts/person.js'
import {sessionRows} from '../parts/sessions.js'

function groupsSection(user, groups, refresh) {
  const groupRow = ({name, member}) =>
    row(
      [h('a', {href: withQuery('group', {name})}, h('bdi', {}, name)), Boolean(member) && badge('Member', 'good')],
      undefined,
      membershipButton({user, group: name, isMember: Boolean(member), refresh}),
    )
  return section('groups', 'Groups', 'A change reaches live sessions at once.', rows(groups.map(groupRow)))
}

function passwordRow(user, account, site, refresh) {
  if (user.has_password) return row(['Password', badge('Set', 'good')])
  const canInvite = Boolean(account) && !user.last_used && !user.associations?.some(({id}) => id != null)
  const send = async () => thenSay(refresh, await invite(user, site))()
  return row(
    'Password',
    'Not set',
    canInvite && actionButton(site.mail ? 'Send an invitation' : 'Make an invitation link', send, {id: 'invite'}),
  )
}

function factorsRow(user, {second_factor, totp, passkeys, recovery_codes}, refresh) {
  if (!second_factor) return row('Two-step login', 'Off')
  const clear = () =>
    openDialog({
      title: 'Clear the second factors?',
      text: [
        'The authenticator app, passkeys and recovery codes of ',
        quoted(user.email),
        ' are removed, and their sessions end. Be sure that it is the owner who asks for this.',
      ],
      verb: 'Clear',
      action: () => call('DELETE', route`users/${user.id}/second-factors`),
      done: thenSay(refresh, 'Second factors cleared'),
    })
  return row(
    ['Two-step login', badge('On', 'good')],
    facts(totp && 'Authenticator app', passkeys && count(passkeys, 'passkey'), count(recovery_codes, 'recovery code')),
    actionButton('Clear', clear, {kind: 'warn', 'aria-label': 'Clear second factors'}),
  )
}

function sessionsSection(user, sessions, refresh) {
  const endAll = () =>
    openDialog({
      title: 'End all sessions?',
      text: [quoted(user.email), ' is logged out everywhere, and can log in again.'],
      verb: 'End sessions',
      action: () => call('DELETE', route`users/${user.id}/sessions`),
      done: thenSay(refresh, 'Sessions ended'),
    })
  return section(
    'sessions',
    'Sessions',
    'Where this user is logged in.',
    sessions.length
      ? [sessionRows(sessions), h('div.actions', {}, actionButton('End all sessions', endAll, {kind: 'warn'}))]
      : h('p.muted', {}, 'Not logged in anywhere.'),
  )
}

function loginsSection({user, account, providers, site}, refresh) {
  const inviteTo = name =>
    openDialog({
      title: `Invite to ${providerTitle(name)}`,
      text: `Whoever logs in through ${providerTitle(name)} with this email gets this account. No mail is sent.`,
      fields: field('Email', {...emailInput, value: user.email, autocomplete: 'off'}),
      verb: 'Invite',
      kind: 'primary',
      action: ({email}) => call('PUT', route`users/${user.id}/associations/${name}`, {email}),
      done: thenSay(refresh, 'Invitation saved'),
    })
  const offer = name =>
    actionButton('Invite', () => inviteTo(name), {
      id: `provider-${name}`,
      'aria-label': `Invite to ${providerTitle(name)}`,
    })
  return section(
    'logins',
    'Ways to log in',
    'Each of these leads to this account.',
    rows(
      passwordRow(user, account, site, refresh),
      providerRows(user, providers, refresh, offer),
      account && factorsRow(user, account, refresh),
    ),
  )
}

function accessSection(user, refresh) {
  const path = route`users/${user.id}`
  const enable = () => call('PUT', path, {enabled: true}).then(thenSay(refresh, 'User enabled'))
  const disable = () =>
    openDialog({
      title: 'Disable this user?',
      text: [quoted(user.email), ' is logged out everywhere, and cannot log in until you enable them again.'],
      verb: 'Disable',
      action: () => call('PUT', path, {enabled: false}),
      done: thenSay(refresh, 'User disabled'),
    })
  const remove = () =>
    openDialog({
      title: 'Delete this user?',
      text: ['The account of ', quoted(user.email), ' is deleted for good. This cannot be undone.'],
      verb: 'Delete',
      action: () => call('DELETE', path).then(() => leaveWithToast('users', 'User deleted')),
    })
  return section(
    'access',
    'Access',
    'Shut this user out, for now or for good.',
    rows(
      user.enabled
        ? row(
            'Disable this user',
            'Their sessions end, and their data stays.',
            actionButton('Disable', disable, {kind: 'warn', id: 'enabled'}),
          )
        : row('Enable this user', 'They can log in again.', actionButton('Enable', enable, {id: 'enabled'})),
      row('Delete this user', 'This cannot be undone.', actionButton('Delete', remove, {kind: 'warn'})),
    ),
  )
}

export async function render({session, site, refresh}) {
  const path = route`users/${queryValue('id')?.match(/^\d+$/)?.[0]}`
  const paths = [
    path,
    `${path}/groups`,
    'login/providers',
    ...(site.accounts ? [`${path}/account`, `${path}/sessions`] : []),
  ]
  const [stored, groups, providers, account, sessions] = await Promise.all(paths.map(get))
  const user = {...stored, email_verified: account?.email_verified}
  const waitsForProof = site.mail && String(user.id) === String(session.uid)
  return [
    heading({
      // The form below shows the email.
      title: ownName(user) ?? `User ${user.id}`,
      picture: avatar(user, 'large'),
      back: {href: 'users', title: 'Users'},
      text: [
        facts(`ID ${user.id}`, ['Joined ', date(user.created)], ['Last active ', ago(user.last_used)]),
        !user.enabled && badge('Disabled', 'bad'),
        Boolean(site.mail) &&
          (user.email_verified ? badge('Email verified', 'good') : badge('Email not verified', 'warning')),
      ],
    }),
    section(
      'profile',
      'Profile',
      'The email is what they log in with.',
      profileForm(user, refresh, {isOwn: false, waitsForProof}),
    ),
    groupsSection(user, groups, refresh),
    loginsSection({user, account, providers, site}, refresh),
    sessions && sessionsSection(user, sessions, refresh),
    accessSection(user, refresh),
  ]
}
