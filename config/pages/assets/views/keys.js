import {call, get, route} from '../lib/api.js'
import {h, quoted} from '../lib/dom.js'
import {ago, date} from '../lib/format.js'
import {field} from '../lib/forms.js'
import {actionButton, openDialog, thenSay} from '../parts/feedback.js'
import {badge, facts, row, rows, section} from '../parts/layout.js'
import {groupsOf, ownHeading} from '../parts/own-heading.js'
import {showOnce} from '../parts/secrets.js'

const lifetimes = [
  ['30d', 'In 30 days'],
  ['90d', 'In 90 days'],
  ['365d', 'In a year'],
  ['', 'Never'],
]

function create(groups, refresh) {
  const boxes = groups.map(value => h('input', {type: 'checkbox', value, checked: true}))
  const labels = boxes.map(box => h('label.check', {}, box, h('bdi', {}, box.value)))
  openDialog({
    title: 'New API key',
    text: 'A program that holds it acts as you, but cannot manage your account.',
    fields: [
      field('Name', {
        name: 'name',
        required: true,
        maxlength: 64,
        autocomplete: 'off',
        dir: 'auto',
        hint: 'What it is for.',
      }),
      field('Expires', {name: 'expires', options: lifetimes}),
      groups.length > 0 && h('fieldset', {}, h('legend', {}, 'With the rights of these groups'), labels),
    ],
    verb: 'Create',
    kind: 'primary',
    // Always a list, so that the key does not gain the groups that its owner joins later.
    action: ({name, expires}) =>
      call('POST', 'account/keys', {
        name: name.trim(),
        expires: expires || undefined,
        groups: boxes.filter(box => box.checked).map(box => box.value),
      }),
    async done({key}) {
      const text = ['It is not shown again. Send it in the header ', h('code', {}, 'Authorization: Bearer KEY'), '.']
      await showOnce({title: 'Copy your API key', text, secret: key})
      await thenSay(refresh, 'Key created')()
    },
  })
}

function keyRow({id, name, prefix, groups, expires, last_used}, refresh) {
  const confirm = () =>
    openDialog({
      title: 'Revoke this key?',
      text: ['Programs that use ', quoted(name), ' are refused at once. This cannot be undone.'],
      verb: 'Revoke',
      action: () => call('DELETE', route`account/keys/${id}`),
      done: thenSay(refresh, 'Key revoked'),
    })
  const hasExpired = Boolean(expires) && new Date(expires) < Date.now()
  return row(
    [
      h('bdi', {}, name),
      hasExpired && badge('Expired', 'bad'),
      (groups ?? ['All your groups']).map(group => badge(group)),
    ],
    facts(
      h('code', {}, `${prefix}…`),
      last_used ? ['Last used ', ago(last_used)] : 'Never used',
      expires ? [hasExpired ? 'Expired ' : 'Expires ', date(expires)] : 'Never expires',
    ),
    actionButton('Revoke', confirm, {kind: 'warn', 'aria-label': `Revoke ${name}`}),
  )
}

export async function render({session, site, refresh}) {
  const keys = await get('account/keys')
  return [
    ownHeading({session, site}, 'keys'),
    section(
      'keys',
      'API keys',
      'For scripts and other programs, in place of your password.',
      keys.length ? rows(keys.map(key => keyRow(key, refresh))) : h('p.muted', {}, 'You have no API keys.'),
      h(
        'div.actions',
        {},
        actionButton('New key', () => create(groupsOf(session), refresh), {kind: 'primary', id: 'new-key'}),
      ),
    ),
  ]
}
