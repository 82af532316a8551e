import {call, get, route} from '../lib/api.js'
import {h, quoted, withQuery} from '../lib/dom.js'
import {field} from '../lib/forms.js'
import {actionButton, openDialog, thenSay} from '../parts/feedback.js'
import {heading, row, rows} from '../parts/layout.js'

const nameRule = 'Letters, digits and _, with spaces, dots, colons or hyphens between them.'

function create(refresh) {
  const pattern = String.raw`[\p{L}\p{N}_]([\p{L}\p{N}_ .:\-]*[\p{L}\p{N}_])?`
  openDialog({
    title: 'New group',
    text: 'A group named staff is $staff in the access rules of your routes.',
    fields: field('Name', {
      name: 'name',
      required: true,
      maxlength: 64,
      pattern,
      hint: nameRule,
      autocomplete: 'off',
      autocapitalize: 'none',
    }),
    verb: 'Create',
    kind: 'primary',
    action: async ({name}) => call('PUT', route`groups/${name}`),
    done: thenSay(refresh, 'Group created'),
  })
}

function groupRow(name, refresh) {
  const link = h('a', {href: withQuery('group', {name})}, h('bdi', {}, name))
  if (name === 'admin') return row(link, 'Its members manage users, groups and settings.')
  const confirm = () =>
    openDialog({
      title: 'Delete this group?',
      text: [
        'The members of ',
        quoted(name),
        ' keep their accounts, and at once lose its rights. This cannot be undone.',
      ],
      verb: 'Delete',
      action: async () => call('DELETE', route`groups/${name}`),
      done: thenSay(refresh, 'Group deleted'),
    })
  return row(link, undefined, actionButton('Delete', confirm, {kind: 'warn', 'aria-label': `Delete ${name}`}))
}

export async function render({refresh}) {
  const names = await get('groups')
  const action = actionButton('New group', () => create(refresh), {kind: 'primary', id: 'new-group'})
  return [
    heading({title: 'Groups', text: 'Access rules give rights to groups. Open one to see its members.', action}),
    h('div.card', {}, rows(names.map(name => groupRow(name, refresh)))),
  ]
}
