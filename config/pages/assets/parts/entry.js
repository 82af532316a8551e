// What the pages for logging in and registering share.
import {call, currentSession, get} from '../lib/api.js'
import {fill, h, queryValue, quoted, withQuery} from '../lib/dom.js'
import {providerTitle} from '../lib/format.js'
import {form, submitButton} from '../lib/forms.js'
import {landingOf, next, ownPath} from '../lib/next.js'
import {providerUrl, takeProviderFailure} from '../lib/providers.js'
import {askForSecondFactor, finishLogin} from './log-in.js'
import {choices, footer, panel, say, showSite} from './panel.js'

export const logIn = (email, password) => finishLogin(call('POST', 'login', {email, password}))

function providerButton(name) {
  const href = providerUrl(name, landingOf(), withQuery(ownPath('login'), {next}))
  return h('a.button', {href}, `Continue with ${providerTitle(name)}`)
}

/** It asks, since going on unasked would loop where `next` sends those who lack a right back here. */
function offerToContinue(session) {
  const logOut = () => call('POST', 'logout').then(() => location.reload())
  footer.hidden = true
  fill(
    panel,
    say('You are logged in as ', quoted(session.user), '.'),
    choices(
      h('a.button.primary', {href: landingOf(session)}, 'Continue'),
      form(logOut, submitButton('Log out', 'plain')),
    ),
  )
}

/**
 * Resolves with the rules of registration, or with undefined if the form has given way or they cannot be had.
 * `otherWays(site)` gives the controls that go before those of the providers.
 */
export async function setUpEntry(otherWays = () => []) {
  const link = footer.querySelector('a')
  const alert = panel.querySelector('.alert[role]')
  link.href = withQuery(link.getAttribute('href'), {next})
  if (!panel.contains(document.activeElement)) panel.querySelector('input').focus()

  // The form can do without any of these, and says what is wrong when it is sent.
  const [site, session, providers = [], rules] = await Promise.all(
    [showSite(), currentSession(), get('login/providers'), get('register')].map(reply => reply.catch(() => undefined)),
  )
  // A quick hand may have reached the second factor by now.
  if (!alert.isConnected) return undefined
  if (session) return offerToContinue(session)
  const isHalfway = site.accounts && queryValue('error') === 'second-factor'
  const failure = takeProviderFailure(providers)
  if (isHalfway) return askForSecondFactor()
  const ways = [...otherWays(site), ...providers.map(providerButton)].filter(Boolean)
  if (ways.length) panel.append(h('p.divider', {}, 'or'), choices(ways))
  alert.textContent ||= failure
  return rules
}
