// The frame of every page behind a login. The last segment of the path picks the view.
import {call, currentSession, onOldLogin, onRefusal} from './lib/api.js'
import {fill, h, withQuery} from './lib/dom.js'
import {ownName} from './lib/format.js'
import {keepingDrafts, leaveFor} from './lib/forms.js'
import {setTitle, siteLoaded} from './lib/site.js'
import {actionButton, showCarriedToast} from './parts/feedback.js'
import {avatar, failure, loading, notice} from './parts/layout.js'

const tabs = [
  {title: 'Account', pages: ['account', 'security', 'keys']},
  {title: 'Users', pages: ['users', 'user'], forAdmins: true},
  {title: 'Groups', pages: ['groups', 'group'], forAdmins: true},
  {title: 'Settings', pages: ['settings'], forAdmins: true},
]

const page = decodeURIComponent(location.pathname.split('/').at(-1))
const currentTab = tabs.find(tab => tab.pages.includes(page))
const main = document.querySelector('main')

function divertTo(path) {
  const here = location.pathname + location.search + location.hash
  location.replace(withQuery(path, {next: here === new URL('account', location.href).pathname ? '' : here}))
  return new Promise(() => {})
}

async function requireSession() {
  const session = await currentSession()
  if (!session) return divertTo('login')
  const mustEnrol = session.needs_second_factor && page !== 'security' && (await siteLoaded).accounts
  return mustEnrol ? divertTo('security') : session
}

function showBrand({name, url}) {
  const logo = h('img', {src: 'assets/logo', alt: '', height: 26})
  const title = h('span.clip', {}, name ?? (url ? 'Back to the site' : 'Accounts'))
  fill(document.getElementById('site'), h(url ? 'a.brand' : 'div.brand', {href: url}, logo, title))
}

function showBar(session) {
  const links = tabs
    .filter(tab => !tab.forAdmins || session.group.admin)
    .map(tab => h('a', {href: tab.pages[0], 'aria-current': tab === currentTab && 'page'}, tab.title))
  const hasChoice = !session.needs_second_factor && (links.length > 1 || currentTab.forAdmins)
  fill(document.querySelector('nav'), hasChoice && links)
  const user = {name: session.name, email: session.user}
  fill(
    document.querySelector('.who'),
    avatar(user, 'small'),
    // One's own pages show the email themselves.
    h('bdi.clip', {}, ownName(user) ?? (currentTab.forAdmins && user.email)),
    actionButton('Log out', () => call('POST', 'logout').then(() => leaveFor('login')), {kind: 'quiet'}),
  )
}

const notAdmin = () =>
  notice(
    'For administrators only',
    'Your account has no access to this page.',
    h('a.button', {href: 'account'}, 'Go to your account'),
    'h1',
  )

/** Draws the page from fresh data. Views call it as `refresh` after a change. */
async function show() {
  try {
    const [session, site, view] = await Promise.all([requireSession(), siteLoaded, import(`./views/${page}.js`)])
    showBar(session)
    const isAllowed = !currentTab.forAdmins || session.group.admin
    const content = isAllowed ? await view.render({session, site, refresh: show}) : notAdmin()
    keepingDrafts(() => fill(main, content))
  } catch (error) {
    fill(
      main,
      failure(error, () => location.reload(), 'h1'),
    )
  }
  await setTitle(main.querySelector('h1')?.textContent ?? currentTab.title)
}

// A 401 means either a right that is lacking, which is shown, or a session that has ended.
onRefusal(requireSession)
onOldLogin(async () => (await import('./parts/confirm.js')).confirmLogin())
siteLoaded.then(showBrand)
fill(main, loading())
await show()
showCarriedToast()
// The browser looked for the fragment before it was there.
document.getElementById(location.hash.slice(1))?.scrollIntoView()
