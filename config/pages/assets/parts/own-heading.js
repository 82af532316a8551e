import {address, h} from '../lib/dom.js'
import {ownName} from '../lib/format.js'
import {avatar, badge, heading, switcher} from './layout.js'

const parts = [
  ['account', 'Profile'],
  ['security', 'Security'],
  ['keys', 'API keys'],
]

/** The groups that a user was put in, without those that every session has. */
export const groupsOf = session =>
  Object.keys(session.group).filter(name => session.group[name] && !/^(un)?authenticated$/.test(name))

/** The top of each page about one's own account. */
export function ownHeading({session, site}, current) {
  const user = {name: session.name, email: session.user}
  return [
    heading({
      title: ownName(user) ?? 'Your account',
      picture: avatar(user, 'large'),
      // The profile has the email in its form.
      text: [current !== 'account' && h('span', {}, address(user.email)), groupsOf(session).map(name => badge(name))],
    }),
    site.accounts &&
      switcher(
        'Your account',
        parts.map(([href, title]) => [href, title, href === current]),
      ),
  ]
}
