// The one card of a page that needs no login.
import {fill, h} from '../lib/dom.js'
import {setTitle, siteLoaded} from '../lib/site.js'

export const panel = document.getElementById('panel')
export const footer = document.querySelector('footer')

const heading = document.querySelector('h1')

export async function showSite() {
  const site = await siteLoaded
  const name = site.url ? h('a', {href: site.url}, site.name ?? 'Back to the site') : site.name
  fill(document.getElementById('site'), name)
  await setTitle(heading.textContent)
  return site
}

/** Moves on to another stage. The focus goes to its first field, or else to its title, which is then read out. */
export function showPanel(title, ...content) {
  heading.textContent = title
  heading.tabIndex = -1
  setTitle(title)
  fill(panel, content)
  ;(panel.querySelector('input:not([hidden])') ?? heading).focus()
}

export const say = (...words) => h('p.centred', {}, words)

export const choices = (...controls) => h('div.choices', {}, controls)

/** The last stage of an errand. Its token is spent, so a reload must not offer it again. */
export function showOutcome(title, ...content) {
  history.replaceState(null, '')
  footer.hidden = true
  showPanel(title, content)
}
