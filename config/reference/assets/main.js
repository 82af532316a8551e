import {h, methodBadge, prose} from './dom.js'
import {operationView} from './operation.js'

const byId = id => document.getElementById(id)

function operationsOf(api) {
  return Object.entries(api.paths).flatMap(([path, item]) =>
    Object.entries(item).map(([method, operation]) => ({...operation, path, method})),
  )
}

function createGroup(api, tag, operations) {
  const entries = operations.map(operation => {
    const view = operationView(api, operation)
    const onclick = () => Object.assign(view, {open: true})
    const segments = operation.path.split(/(?=\/)/).flatMap(segment => [h('wbr'), segment])
    const link = h('a', {href: `#${view.id}`, onclick}, methodBadge(operation.method), h('span', {}, segments))
    return {view, link, text: `${operation.method} ${operation.path} ${operation.description ?? ''}`.toLowerCase()}
  })
  const about = tag.description && h('p.prose.muted', {}, prose(tag.description))
  return {
    entries,
    section: h('section', {}, h('h2', {}, tag.name), about, ...entries.map(({view}) => view)),
    links: h('div', {}, h('p.group', {}, tag.name), ...entries.map(({link}) => link)),
  }
}

function filter(groups) {
  const words = byId('filter').value.toLowerCase().split(/\s+/)
  for (const {entries, section, links} of groups) {
    for (const {view, link, text} of entries) view.hidden = link.hidden = !words.every(word => text.includes(word))
    section.hidden = links.hidden = entries.every(({view}) => view.hidden)
  }
  byId('status').textContent = groups.every(({section}) => section.hidden) ? 'No routes to show.' : ''
}

function openLinked() {
  const view = byId(location.hash.slice(1))
  if (view instanceof HTMLDetailsElement) Object.assign(view, {open: true}).scrollIntoView()
}

function show(api) {
  document.title = `${api.info.title}: API reference`
  byId('title').textContent = api.info.title
  byId('version').textContent = api.info.version
  byId('about').append(...prose(api.info.description ?? api.info.summary ?? ''))
  const operations = operationsOf(api)
  // The shipped accounts API is routed first, but readers come for the site's own routes.
  const shipped = operations.find(({path}) => path === '/users/{id}/associations/{provider}')?.tags[0]
  const tags = api.tags.toSorted((a, b) => (a.name === shipped) - (b.name === shipped))
  const groups = tags.map(tag =>
    createGroup(
      api,
      tag,
      operations.filter(({tags}) => tags.includes(tag.name)),
    ),
  )
  byId('operations').append(...groups.map(({section}) => section))
  byId('contents').append(...groups.map(({links}) => links))
  byId('filter').addEventListener('input', () => filter(groups))
  addEventListener('hashchange', openLinked)
  filter(groups)
  openLinked()
}

try {
  const response = await fetch('openapi.json')
  const api = await response.json()
  if (!response.ok) throw new Error(api.error)
  show(api)
} catch (error) {
  byId('status').textContent = `The OpenAPI document could not be read: ${error.message}`
}
