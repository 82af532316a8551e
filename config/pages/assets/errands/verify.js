import {call, currentSession, get} from '../lib/api.js'
import {h, quoted, withQuery} from '../lib/dom.js'
import {field, form, leaveFor, passwordInput, submitButton} from '../lib/forms.js'
import {choices, footer, say, showOutcome, showPanel} from '../parts/panel.js'

const title = 'Verify your email'
const carriedKey = 'jmpapi-verification'

/** The token waits in this tab, and not in `next`, which would put it in the server's log. */
async function logInFirst(token, session) {
  if (session) await call('POST', 'logout')
  sessionStorage.setItem(carriedKey, token)
  await leaveFor(withQuery('login', {next: location.pathname}))
}

function takeCarriedToken() {
  const token = sessionStorage.getItem(carriedKey)
  sessionStorage.removeItem(carriedKey)
  return token
}

/** If the logged-in account has no address to prove, the link must be another account's. */
async function awaitsProof() {
  const {email_claimed, pending_email} = await get('account')
  return !email_claimed || Boolean(pending_email)
}

export async function start(linked) {
  const carried = takeCarriedToken()
  const token = linked ?? carried
  if (!token)
    return showOutcome(
      title,
      say('Open the link in the mail that you were sent. Your account page can send it again.'),
      h('a.button.primary', {href: 'account'}, 'Go to your account'),
    )
  history.replaceState({token}, '')

  async function verify({password}) {
    const {email} = await call('PUT', 'account/verification', {token, password})
    const isOthers = password === undefined && (await currentSession())?.user !== email
    showOutcome(
      'Email verified',
      say(
        quoted(email),
        isOthers ? ' belongs to another account than yours here.' : ' is the address of your account.',
      ),
      isOthers && h('p.note', {}, 'To finish, log in to that account, and send a new link from its page.'),
      h('a.button.primary', {href: 'account'}, 'Go to your account'),
    )
  }
  const session = await currentSession()
  if (session && (await awaitsProof())) {
    footer.hidden = true
    return showPanel(
      title,
      say('Confirm that the address which got this link is yours.'),
      form(verify, submitButton('Verify')),
      h('p.centred.hint', {}, 'You are logged in as ', quoted(session.user), '.'),
    )
  }
  // A stranger may have registered this address. Only the one who made the account can vouch for it.
  footer.replaceChildren('Did you not make this account? ', h('a', {href: 'reset'}, 'Reset its password'), ' instead.')
  showPanel(
    title,
    say('Type the password of your account, to show that you made it.'),
    form(verify, field('Password', passwordInput), submitButton('Verify')),
    h('p.divider', {}, 'or'),
    choices(form(() => logInFirst(token, session), submitButton('Log in first', 'plain'))),
  )
}
