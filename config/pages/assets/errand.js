// The frame of the small pages that need no login, such as those to which mail links. The path picks the errand.
import {h} from './lib/dom.js'
import {sentence} from './lib/format.js'
import {showPanel, showSite} from './parts/panel.js'

const page = decodeURIComponent(location.pathname.split('/').at(-1))

/** It moves from the address bar to the history entry, where a reload finds it and no onlooker does. */
function takeToken() {
  const token = new URLSearchParams(location.hash.slice(1)).get('token') ?? history.state?.token
  history.replaceState({token}, '', location.pathname + location.search)
  return token
}

// A link that is opened in a tab which is at this page already changes only the fragment.
addEventListener('hashchange', () => location.reload())

try {
  const token = takeToken()
  const [errand] = await Promise.all([import(`./errands/${page}.js`), showSite()])
  await errand.start(token)
} catch (error) {
  showPanel('This could not be loaded', h('p.alert', {role: 'alert'}, sentence(error.message)))
}
