import {call, get} from '../lib/api.js'
import {withQuery} from '../lib/dom.js'
import {providerTitle} from '../lib/format.js'
import {emailInput, field} from '../lib/forms.js'
import {actionButton, leaveWithToast, openDialog} from '../parts/feedback.js'
import {invite} from '../parts/invitation.js'
import {heading, notice} from '../parts/layout.js'
import {userList} from '../parts/user-list.js'

function explain(provider, site) {
  if (provider)
    return `They get this account when they log in through ${providerTitle(provider)} with this email. No mail is sent.`
  return site.mail
    ? 'They are mailed a link by which to choose one.'
    : 'You get a link to pass on, by which they choose one.'
}

function add(ways, site) {
  const way = field('They log in with', {
    name: 'provider',
    options: ways,
    hint: explain(ways[0][0], site),
    onchange: ({target}) => way.querySelector('.hint').replaceChildren(explain(target.value, site)),
  })
  openDialog({
    title: 'Invite a user',
    text: 'The account is made now, even while registration is closed.',
    fields: [
      field('Email', {...emailInput, autocomplete: 'off'}),
      field('Name (optional)', {name: 'name', maxlength: 128, autocomplete: 'off', dir: 'auto'}),
      way,
    ],
    verb: 'Invite',
    kind: 'primary',
    async action({email, name, provider}) {
      const id = await call('POST', 'users', {email, provider: provider || undefined, name: name.trim() || undefined})
      // The user exists by now, and their page can make a link too.
      const news =
        provider || site.mail
          ? 'User invited'
          : await invite({id, email}, site).catch(() => 'User added, but not yet invited')
      await leaveWithToast(withQuery('user', {id}), news)
    },
  })
}

export async function render({site}) {
  const list = userList({path: 'users', site, empty: notice('No users yet', 'Those who register appear here.')})
  const providers = await get('login/providers')
  const ways = [...(site.accounts ? [['', 'A password']] : []), ...providers.map(name => [name, providerTitle(name)])]
  const action = ways.length > 0 && actionButton('Invite a user', () => add(ways, site), {kind: 'primary'})
  return [heading({title: 'Users', text: 'Everyone who has an account, oldest first.', action}), list.element]
}
