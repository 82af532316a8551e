import {call, get, route} from '../lib/api.js'
import {h, queryValue, quoted, withQuery} from '../lib/dom.js'
import {ago, date, providerTitle} from '../lib/format.js'
import {emailInput, field} from '../lib/forms.js'
import {actionButton, leaveWithToast, openDialog, thenSay} from '../parts/feedback.js'
import {badge, personHeading, row, rows, section} from '../parts/layout.js'
import {membershipButton} from '../parts/membership.js'
import {profileForm, providerRows} from '../parts/person.js'

function groupsSection(user, groups, refresh) {
  const groupRow = ({name, member}) =>
    row(
      [h('a', {href: withQuery('group', {name})}, h('bdi', {}, name)), Boolean(member) && badge('Member', 'good')],
      undefined,
      membershipButton({user, group: name, isMember: Boolean(member), refresh}),
    )
  return section('groups', 'Groups', 'A change reaches live sessions at once.', rows(groups.map(groupRow)))
}

function loginsSection(user, providers, refresh) {
  const invite = name =>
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
    actionButton('Invite', () => invite(name), {
      id: `provider-${name}`,
      'aria-label': `Invite to ${providerTitle(name)}`,
    })
  const password = user.has_password ? row(['Password', badge('Set', 'good')]) : row('Password', 'Not set')
  return section(
    'logins',
    'Ways to log in',
    'Each of these leads to this account.',
    rows(password, providerRows(user, providers, refresh, offer)),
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

export async function render({refresh}) {
  const path = route`users/${queryValue('id')?.match(/^\d+$/)?.[0]}`
  const [user, groups, providers] = await Promise.all([path, `${path}/groups`, 'login/providers'].map(get))
  const facts = h('span', {}, `ID ${user.id} · Joined `, date(user.created), ' · Last active ', ago(user.last_used))
  return [
    personHeading(user, {
      back: {href: 'users', title: 'Users'},
      text: [facts, !user.enabled && badge('Disabled', 'bad')],
    }),
    section('profile', 'Profile', 'The email is what they log in with.', profileForm(user, refresh, {isOwn: false})),
    groupsSection(user, groups, refresh),
    loginsSection(user, providers, refresh),
    accessSection(user, refresh),
  ]
}
