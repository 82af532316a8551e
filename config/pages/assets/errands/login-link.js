import {call, currentSession} from '../lib/api.js'
import {h, quoted, withQuery} from '../lib/dom.js'
import {codeInput, emailInput, field, form, submitButton} from '../lib/forms.js'
import {next, ownPath} from '../lib/next.js'
import {siteLoaded} from '../lib/site.js'
import {finishLogin} from '../parts/log-in.js'
import {footer, say, showPanel} from '../parts/panel.js'

/** The link opens in another tab, which finds here where the login was to lead. */
const placeKey = 'jmpapi-next'

async function logIn(proof, place) {
  await finishLogin(
    call('PUT', 'account/login-link', proof).then(session => {
      localStorage.removeItem(placeKey)
      return session
    }),
    place,
  )
}

function askForCode(email) {
  showPanel(
    'Check your mail',
    say('If ', quoted(email), ' has an account, a link and a code are on their way.'),
    form(
      ({code}) => logIn({email, code: code.replace(/\s/g, '')}, next),
      field('Code', {...codeInput, hint: 'Open the link, or type the 6 digits here, within 10 minutes.'}),
      submitButton('Log in'),
    ),
  )
}

async function askForLink() {
  const title = 'Log in by email'
  footer.querySelector('a').href = withQuery('login', {next})
  if (!(await siteLoaded).login_links) return showPanel(title, say('This site does not send login links.'))
  async function send({email}) {
    await call('POST', 'account/login-link', {email})
    localStorage.setItem(placeKey, next ?? '')
    askForCode(email)
  }
  showPanel(title, form(send, field('Email', {...emailInput, autocomplete: 'username'}), submitButton('Send the link')))
}

/** Mail scanners open links and run their scripts, so only a press spends the token. */
async function offerToLogIn(token) {
  const session = await currentSession()
  const anew = () => history.replaceState(null, '')
  footer.replaceChildren('Has the link expired? ', h('a', {href: 'login-link', onclick: anew}, 'Ask for a new one'))
  showPanel(
    'Log in by email',
    say('Go on only if you asked for this link.'),
    session && h('p.note', {}, 'This browser is logged in as ', quoted(session.user), '. The link takes its place.'),
    form(() => logIn({token}, ownPath(localStorage.getItem(placeKey))), submitButton('Log in')),
  )
}

export const start = token => (token ? offerToLogIn(token) : askForLink())
