import {call, route} from '../lib/api.js'
import {quoted} from '../lib/dom.js'
import {showOnce} from './secrets.js'

/** Mails a link by which the user chooses a password, or shows it for the admin to pass on. Resolves with which. */
export async function invite(user, site) {
  const {mailed, token} = await call('POST', route`users/${user.id}/invitation`)
  if (mailed) return 'Invitation sent'
  const page = site.public_url ? `${site.public_url}/ui/reset` : new URL('reset', location.href)
  await showOnce({
    title: 'Pass this link on',
    text: ['Whoever opens it within 7 days chooses the password of ', quoted(user.email), '. It is not shown again.'],
    secret: `${page}?invited#token=${encodeURIComponent(token)}`,
  })
  return 'Invitation made'
}
