import {route} from '../lib/api.js'
import {h, queryValue, withQuery} from '../lib/dom.js'
import {heading, notice, switcher} from '../parts/layout.js'
import {membershipButton} from '../parts/membership.js'
import {userList} from '../parts/user-list.js'

export function render({site}) {
  const name = queryValue('name')
  const isMember = queryValue('show') !== 'others'
  const [members, others] = [withQuery('group', {name}), withQuery('group', {name, show: 'others'})]
  const list = userList({
    path: route`groups/${name}/${isMember ? 'members' : 'nonmembers'}`,
    site,
    empty: isMember
      ? notice('No members yet', 'Those whom you add appear here.', h('a.button', {href: others}, 'Add members'))
      : notice('Nobody to add', 'Every user is in this group.'),
    control: user => membershipButton({user, group: name, isMember, refresh: list.reload, subject: 'user'}),
  })
  return [
    heading({
      title: name,
      text: 'A change of members reaches live sessions at once.',
      back: {href: 'groups', title: 'Groups'},
    }),
    switcher('Lists', [
      [members, 'Members', isMember],
      [others, 'Everyone else', !isMember],
    ]),
    list.element,
  ]
}
