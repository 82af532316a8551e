import {call, route} from '../lib/api.js'
import {deviceName} from '../lib/device.js'
import {h} from '../lib/dom.js'
import {ago, count, moment} from '../lib/format.js'
import {leaveFor} from '../lib/forms.js'
import {actionButton, openDialog, thenSay} from './feedback.js'
import {badge, facts, row, rows, section} from './layout.js'

const shownAtFirst = 10

/** Rows of auth.yaml have no `id`, `device` or `address`. `control(session)` gives a row's button. */
export function sessionRows(sessions, control) {
  function sessionRow(session) {
    const {id, device, address, created, last_used, current} = session
    const use = current ? 'Active now' : ['Last used ', ago(last_used)]
    const start = ['Started ', moment(created)]
    return row(
      [h('span', {}, id ? deviceName(device) : start), Boolean(current) && badge('This session', 'good')],
      id ? facts(use, address, start) : use,
      control?.(session),
    )
  }
  const rest = sessions.slice(shownAtFirst)
  function showRest() {
    more.replaceWith(...rest.map(sessionRow))
    Object.assign(list.children[shownAtFirst], {tabIndex: -1}).focus()
  }
  const more = rest.length > 0 && h('li', {}, actionButton(`Show ${count(rest.length, 'more session')}`, showRest))
  const list = rows(sessions.slice(0, shownAtFirst).map(sessionRow), more)
  return list
}

export function ownSessionsSection(sessions, refresh) {
  const endAll = () =>
    openDialog({
      title: 'Log out everywhere?',
      text: 'All your sessions end, this one too.',
      verb: 'Log out everywhere',
      action: () => call('DELETE', 'sessions').then(() => leaveFor('login')),
    })
  function endButton({id, device, current}) {
    if (!id || current) return false
    const end = () => call('DELETE', route`account/sessions/${id}`).then(thenSay(refresh, 'Session ended'))
    return actionButton('End', end, {'aria-label': `End the session of ${deviceName(device)}`})
  }
  return section(
    'sessions',
    'Sessions',
    'The browsers and programs that are logged in as you.',
    sessionRows(
      sessions.toSorted((a, b) => b.current - a.current),
      endButton,
    ),
    h('div.actions', {}, actionButton('Log out everywhere', endAll)),
  )
}
