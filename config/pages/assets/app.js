// The frame of every page behind a login. The last segment of the path picks the view.
import {call, currentSession, onRefusal} from './lib/api.js'
import {fill, h, withQuery} from './lib/dom.js'
import {keepingDrafts, leaveFor} from './lib/forms.js'
import {actionButton, showCarriedToast} from './parts/feedback.js'
import {avatar, failure, loading, notice} from './parts/layout.js'

const tabs = [
  {title: 'Account', pages: ['account']},
  {title: 'Users', pages: ['users', 'user'], forAdmins: true},
  {title: 'Groups', pages: ['groups', 'group'], forAdmins: true},
  {title: 'Settings', pages: ['settings'], forAdmins: true},
]

const page = decodeURIComponent(location.pathname.split('/').at(-1))
const currentTab = tabs.find(tab => tab.pages.includes(page))
const main = document.querySelector('main')

async function requireSession() {
  const session = await currentSession()
  if (session) return session
  const here = location.pathname + location.search + location.hash
  location.replace(withQuery('login', {next: here === new URL('account', location.href).pathname ? '' : here}))
  return new Promise(() => {})
}

function showBar(session) {
  const links = tabs
    .filter(tab => !tab.forAdmins || session.group.admin)
    .map(tab => h('a', {href: tab.pages[0], 'aria-current': tab === currentTab && 'page'}, tab.title))
  fill(document.querySelector('nav'), links.length > 1 || currentTab.forAdmins ? links : [])
  fill(
    document.querySelector('.who'),
    avatar({name: session.name, email: session.user}, 'small'),
    h('bdi.clip', {}, session.name || session.user),
    actionButton('Log out', () => call('POST', 'logout').then(() => leaveFor('login')), {kind: 'quiet'}),
  )
}

const notAdmin = () =>
  notice(
    'For administrators only',
    'Your account has no access to this page.',
    h('a.button', {href: 'account'}, 'Go to your account'),
  )

/** Draws the page from fresh data. Views call it as `refresh` after a change. */
async function show() {
  try {
    const [session, view] = await Promise.all([requireSession(), import(`./views/${page}.js`)])
    showBar(session)
    const isAllowed = !currentTab.forAdmins || session.group.admin
    const content = isAllowed ? await view.render({session, refresh: show}) : notAdmin()
    keepingDrafts(() => fill(main, content))
  } catch (error) {
    fill(
      main,
      failure(error, () => location.reload()),
    )
  }
  document.title = `${main.querySelector('h1')?.textContent ?? currentTab.title} · ${location.host}`
}

// A 401 means either a right that is lacking, which is shown, or a session that has ended.
onRefusal(requireSession)
document.getElementById('site').textContent = location.host
fill(main, loading())
await show()
showCarriedToast()
// The browser looked for the fragment before it was there.
document.getElementById(location.hash.slice(1))?.scrollIntoView()
