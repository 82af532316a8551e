// What one's own account page shares with an admin's page for a user.
import {call, route} from '../lib/api.js'
import {address, h, quoted} from '../lib/dom.js'
import {ago, providerTitle} from '../lib/format.js'
import {emailInput, field, form, submitButton} from '../lib/forms.js'
import {actionButton, openDialog, thenSay} from './feedback.js'
import {badge, facts, row} from './layout.js'

/** `waitsForProof`: a new email takes effect only when the link that is mailed to it has been opened. */
export function profileForm(user, refresh, {isOwn, waitsForProof}) {
  async function save({name, email}) {
    await call('PUT', route`users/${user.id}`, {name: name.trim(), email: email === user.email ? undefined : email})
    const waits = waitsForProof && email.toLowerCase() !== user.email?.toLowerCase()
    await thenSay(refresh, waits ? 'Saved. Check the mail at your new address.' : 'Profile saved')()
  }
  // An admin's browser must not fill in the admin's own details.
  const autocomplete = token => (isOwn ? token : 'off')
  return form(
    save,
    field('Name', {
      id: 'name',
      name: 'name',
      value: user.name,
      maxlength: 128,
      dir: 'auto',
      autocomplete: autocomplete('name'),
    }),
    field('Email', {...emailInput, id: 'email', value: user.email, autocomplete: autocomplete('email')}),
    h('div.actions', {}, submitButton('Save profile', 'primary', 'save-profile')),
  )
}

function associationRow(user, {provider, id, email, last_used}, refresh) {
  const title = providerTitle(provider)
  const isInvitation = id == null
  const verb = isInvitation ? 'Withdraw' : 'Unlink'
  const confirm = () =>
    openDialog({
      title: isInvitation ? `Withdraw the invitation to ${title}?` : `Unlink ${title}?`,
      text: [`Logging in with ${title} will no longer lead to the account of `, quoted(user.email), '.'],
      verb,
      action: () => call('DELETE', route`users/${user.id}/associations/${provider}`),
      done: thenSay(refresh, isInvitation ? 'Invitation withdrawn' : `${title} unlinked`),
    })
  return row(
    [title, isInvitation ? badge('Invited', 'warning') : badge('Linked', 'good')],
    facts(
      email && email !== user.email && address(email),
      !isInvitation && last_used && ['Last used ', ago(last_used)],
    ),
    actionButton(verb, confirm, {id: `provider-${provider}`, 'aria-label': `${verb} ${title}`}),
  )
}

/** A row for each provider that is configured or linked. `offer(name)` makes the control for one that is not linked. */
export function providerRows(user, providers, refresh, offer) {
  const linked = new Map((user.associations ?? []).map(association => [association.provider, association]))
  return [...new Set([...providers, ...linked.keys()])].map(name =>
    linked.has(name)
      ? associationRow(user, linked.get(name), refresh)
      : row(providerTitle(name), 'Not linked', offer(name)),
  )
}
