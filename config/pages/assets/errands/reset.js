import {call, get} from '../lib/api.js'
import {h, queryValue, quoted, withQuery} from '../lib/dom.js'
import {emailInput, field, form, newPasswordInput, submitButton} from '../lib/forms.js'
import {next} from '../lib/next.js'
import {siteLoaded} from '../lib/site.js'
import {footer, say, showOutcome, showPanel} from '../parts/panel.js'

async function askForLink() {
  const title = 'Reset your password'
  footer.querySelector('a').href = withQuery('login', {next})
  if (!(await siteLoaded).mail)
    return showPanel(title, say('This site sends no mail. Ask an administrator to reset your password.'))
  async function send({email}) {
    await call('POST', 'account/reset', {email})
    showPanel(
      'Check your mail',
      say('If ', quoted(email), ' has an account, a link is on its way.'),
      h('p.centred.muted', {}, 'It works once, within an hour. It may be in your spam folder.'),
    )
  }
  const hint = 'You get a link by which to choose a new password.'
  showPanel(
    title,
    form(send, field('Email', {...emailInput, autocomplete: 'username', hint}), submitButton('Send the link')),
  )
}

async function askForPassword(token) {
  const isInvited = queryValue('invited') !== null
  async function save({new_password}) {
    const {email, removed} = await call('PUT', 'account/reset', {token, new_password})
    showOutcome(
      'Password saved',
      say('You can now log in with it as ', quoted(email), '.'),
      removed && h('p.note', {}, `Removed, since they were added before this address was proved: ${removed}.`),
      h('a.button.primary', {href: 'login'}, 'Log in'),
    )
  }
  const input = newPasswordInput(await get('register'))
  const anew = () => history.replaceState(null, '')
  footer.replaceChildren('Has the link expired? ', h('a', {href: 'reset', onclick: anew}, 'Ask for a new one'))
  showPanel(
    isInvited ? 'Accept your invitation' : 'Choose a new password',
    isInvited && say('Choose a password for your new account.'),
    form(save, field('New password', input), submitButton('Save password')),
  )
}

export const start = token => (token ? askForPassword(token) : askForLink())
