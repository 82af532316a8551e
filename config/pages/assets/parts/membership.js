import {call, route} from '../lib/api.js'
import {quoted} from '../lib/dom.js'
import {displayName} from '../lib/format.js'
import {actionButton, openDialog, thenSay} from './feedback.js'

/** Adds a user to a group, or removes them. Removing, and making an admin, ask first. */
export function membershipButton({user, group, isMember, refresh, subject}) {
  const action = () => call(isMember ? 'DELETE' : 'PUT', route`users/${user.id}/groups/${group}`)
  const done = thenSay(refresh, isMember ? 'Removed from the group' : 'Added to the group')
  const who = () => quoted(user.email ?? displayName(user))

  function change() {
    if (isMember) {
      const text = [who(), ' at once loses the rights of ', quoted(group), '.']
      return openDialog({title: 'Remove from the group?', text, verb: 'Remove', action, done})
    }
    if (group !== 'admin') return action().then(done)
    const text = [
      who(),
      ' will be able to change every account, yours too.',
      !user.email_verified && ' This email is not verified, so be sure whose account it is.',
    ]
    return openDialog({title: 'Make this user an admin?', text, verb: 'Make admin', kind: 'primary', action, done})
  }

  const verb = isMember ? 'Remove' : 'Add'
  const label = subject === 'user' ? `${verb} ${displayName(user)}` : `${verb} ${isMember ? 'from' : 'to'} ${group}`
  return actionButton(verb, change, {id: `member-${user.id}-${encodeURIComponent(group)}`, 'aria-label': label})
}
