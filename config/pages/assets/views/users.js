import {call, get} from '../lib/api.js'
import {withQuery} from '../lib/dom.js'
import {providerTitle} from '../lib/format.js'
import {emailInput, field} from '../lib/forms.js'
import {actionButton, leaveWithToast, openDialog} from '../parts/feedback.js'
import {heading, notice} from '../parts/layout.js'
import {userList} from '../parts/user-list.js'

function invite(providers) {
  openDialog({
    title: 'Invite a user',
    text: 'They get this account when they log in through the provider with this email. No mail is sent.',
    fields: [
      field('Email', {...emailInput, autocomplete: 'off'}),
      field('Name (optional)', {name: 'name', maxlength: 128, autocomplete: 'off', dir: 'auto'}),
      field('Provider', {name: 'provider', options: providers.map(name => [name, providerTitle(name)])}),
    ],
    verb: 'Invite',
    kind: 'primary',
    async action({email, name, provider}) {
      const id = await call('POST', 'users', {email, provider, name: name.trim() || undefined})
      await leaveWithToast(withQuery('user', {id}), 'User invited')
    },
  })
}

export async function render() {
  const list = userList({path: 'users', empty: notice('No users yet', 'Those who register appear here.')})
  const providers = await get('login/providers')
  const action = providers.length > 0 && actionButton('Invite a user', () => invite(providers), {kind: 'primary'})
  return [heading({title: 'Users', text: 'Everyone who has an account, oldest first.', action}), list.element]
}
