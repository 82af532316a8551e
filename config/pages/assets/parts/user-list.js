import {get} from '../lib/api.js'
import {address, fill, h, queryValue, quoted, withQuery} from '../lib/dom.js'
import {ago, date, displayName} from '../lib/format.js'
import {avatar, badge, failure, loading, notice} from './layout.js'

const pageSize = 25
const typingPause = 250

const groupsShown = 3

function groupBadges(groups) {
  const rest = groups.slice(groupsShown)
  const more = rest.length > 0 && h('span.hint', {title: rest.join(', ')}, `and ${rest.length} more`)
  return h(
    'div.badges',
    {},
    groups.slice(0, groupsShown).map(name => badge(name)),
    more,
  )
}

function userRow(user, control) {
  const isNamed = displayName(user) !== user.email
  const link = h(
    isNamed ? 'a.title.clip' : 'a.title',
    {href: withQuery('user', {id: user.id})},
    address(displayName(user)),
  )
  const email = isNamed && h('div.hint', {}, address(user.email))
  const status = h(
    'div.badges',
    {},
    !user.enabled && badge('Disabled', 'bad'),
    Boolean(user.second_factor) && badge('Two-step', 'good'),
  )
  // A phone has no room for the column, and shows this copy in its place.
  const groups = user.groups?.length > 0 && h('div.narrow', {}, groupBadges(user.groups))
  return h(
    'tr',
    {},
    h('td', {}, h('div.person', {}, avatar(user), h('div.grow', {}, h('div.name', {}, link, status), email, groups))),
    'groups' in user && h('td.groups', {}, groupBadges(user.groups ?? [])),
    h('td.when', {}, date(user.created)),
    h('td.when', {}, ago(user.last_used)),
    control && h('td.control', {}, control(user)),
  )
}

function userTable(users, control) {
  const column = (selector, title) => h(selector, {scope: 'col'}, title)
  const columns = [column('th', 'User'), column('th.when', 'Joined'), column('th.when', 'Last active')]
  // auth.yaml alone gives no groups.
  if ('groups' in users[0]) columns.splice(1, 0, column('th.groups', 'Groups'))
  if (control) columns.push(column('th.control', h('span.unseen', {}, 'Action')))
  return h(
    'table',
    {},
    h('thead', {}, h('tr', {}, columns)),
    h(
      'tbody',
      {},
      users.map(user => userRow(user, control)),
    ),
  )
}

/**
 * Users from `path`, searched and paged by the server. The search and the ID after which each page so far began are
 * kept in the history entry, so Back and a reload return to the same place.
 */
export function userList({path, site, empty, control}) {
  let search = queryValue('search') ?? ''
  let starts = history.state?.starts ?? []
  let latest = 0
  let typing

  const results = h('div.results', {}, loading())
  const summary = h('p.hint.grow', {role: 'status'})
  const [previous, next] = ['Previous', 'Next'].map(label =>
    h('button.button', {type: 'button', 'aria-disabled': 'true'}, label),
  )
  const pager = h('nav.pager', {'aria-label': 'Paging'}, summary, previous, next)

  function setTurn(button, newStarts) {
    button.ariaDisabled = String(!newStarts)
    button.onclick = async () => {
      if (!newStarts) return
      starts = newStarts
      await load()
      if (element.getBoundingClientRect().top < 0) element.scrollIntoView()
    }
  }

  function showPage(found) {
    const users = found.slice(0, pageSize)
    const first = starts.length * pageSize + 1
    const nothing = search ? notice('No matches', ['No name or email contains ', quoted(search), '.']) : empty
    fill(results, users.length ? userTable(users, control) : nothing)
    summary.textContent = users.length ? `Showing ${first}–${first + users.length - 1}` : 'No users'
    setTurn(previous, starts.length > 0 && starts.slice(0, -1))
    setTurn(next, found.length > pageSize && [...starts, users.at(-1).id])
  }

  function showFailure(error) {
    fill(results, failure(error, load))
    summary.textContent = ''
    setTurn(previous, false)
    setTurn(next, false)
  }

  async function load() {
    const request = ++latest
    const query = {...Object.fromEntries(new URLSearchParams(location.search)), search}
    history.replaceState({starts}, '', withQuery(location.pathname, query))
    results.ariaBusy = 'true'
    // One more than a page shows whether there is a next, without counting the table.
    const found = await get(
      withQuery(path, {search, after: starts.at(-1), limit: pageSize + 1, details: site.accounts || undefined}),
    ).catch(error => error)
    if (request !== latest) return
    results.ariaBusy = null
    if (found instanceof Error) showFailure(found)
    else if (found.length || !starts.length) showPage(found)
    else {
      // The last user of this page has gone.
      starts = starts.slice(0, -1)
      await load()
    }
  }

  function startSearch() {
    clearTimeout(typing)
    search = input.value.trim()
    starts = []
    load()
  }

  const label = 'Search by name or email'
  const input = h('input', {type: 'search', value: search, maxlength: 128, placeholder: label, 'aria-label': label})
  input.addEventListener('keydown', event => event.key === 'Enter' && startSearch())
  input.addEventListener('input', () => {
    clearTimeout(typing)
    typing = setTimeout(startSearch, typingPause)
  })

  const element = h('div.card.list', {}, h('div.search', {role: 'search'}, input), results, pager)
  load()
  return {element, reload: load}
}
