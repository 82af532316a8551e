// What the pages for logging in and registering share.
import {call, currentSession, get} from '../lib/api.js'
import {fill, h, queryValue, quoted, withQuery} from '../lib/dom.js'
import {providerTitle} from '../lib/format.js'
import {form, leaveFor, submitButton} from '../lib/forms.js'
import {providerUrl, takeProviderFailure} from '../lib/providers.js'

export const panel = document.getElementById('panel')
export const footer = document.querySelector('footer')

/** The path that `next` names, if the browser itself would read that as a page of this origin. */
function ownPath(next) {
  try {
    const {protocol, host, pathname, search, hash} = new URL(next, location.href)
    const isOwn = protocol === location.protocol && host === location.host && !pathname.startsWith('//')
    return isOwn ? pathname + search + hash : undefined
  } catch {
    return undefined
  }
}

const next = queryValue('next') ? ownPath(queryValue('next')) : undefined
const landing = next ?? ownPath('account')

export async function logIn(email, password) {
  await call('POST', 'login', {email, password})
  await leaveFor(landing)
}

function providerButtons(providers) {
  const retreat = withQuery(ownPath('login'), {next})
  return [
    h('p.divider', {}, 'or'),
    h(
      'div.providers',
      {},
      providers.map(name =>
        h('a.button', {href: providerUrl(name, landing, retreat)}, `Continue with ${providerTitle(name)}`),
      ),
    ),
  ]
}

/** It asks, since going on unasked would loop where `next` sends those who lack a right back here. */
function offerToContinue(session) {
  const logOut = () => call('POST', 'logout').then(() => location.reload())
  footer.hidden = true
  fill(
    panel,
    h('p.centred', {}, 'You are logged in as ', quoted(session.user), '.'),
    h(
      'div.providers',
      {},
      h('a.button.primary', {href: landing}, 'Continue'),
      form(logOut, submitButton('Log out', 'plain')),
    ),
  )
}

/** Resolves with the rules of registration, or with undefined if the form has given way or they cannot be had. */
export async function setUpEntry() {
  const link = footer.querySelector('a')
  const alert = panel.querySelector('.alert[role]')
  link.href = withQuery(link.getAttribute('href'), {next})
  document.getElementById('site').textContent = location.host
  if (!panel.contains(document.activeElement)) panel.querySelector('input').focus()

  // The form can do without any of these, and says what is wrong when it is sent.
  const [session, providers = [], rules] = await Promise.all(
    [currentSession(), get('login/providers'), get('register')].map(reply => reply.catch(() => undefined)),
  )
  if (session) return offerToContinue(session)
  if (providers.length) panel.append(...providerButtons(providers))
  alert.textContent ||= takeProviderFailure(providers)
  return rules
}
