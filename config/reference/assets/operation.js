import {h, methodBadge, prose} from './dom.js'
import {resolve, typeText} from './schema.js'
import {tryItForm} from './try-it.js'

const needsLogin = ({security = []}) => security.length > 0 && security.every(option => Object.keys(option).length)

/** As in "group admin", for each rule that always holds and names who passes; else "login", if that is needed. */
function demandsOf(operation) {
  const groups = (operation['x-access'] ?? [])
    .map(rule => rule.split(' except ')[0].split(' or '))
    .filter(entries => entries.every(entry => /^[$@](?!(un)?authenticated$)|^certain users$/.test(entry)))
    .map(entries => entries.map(entry => entry.replace(/^[$@]/, 'group ')).join(' or '))
  return groups.length ? [...new Set(groups)] : needsLogin(operation) ? ['login'] : []
}

function responseRow(api, status, reference) {
  const {description, content = {}} = resolve(api, reference)
  // The shared error replies all have one shape, which is shown once.
  const shown = reference.$ref && status !== 'default' ? [] : Object.entries(content)
  const shapes = shown.map(([type, {schema}]) =>
    h(
      'pre',
      {},
      h('span.muted', {}, [type, schema.description].filter(Boolean).join(': '), '\n'),
      typeText(api, schema),
    ),
  )
  return [
    h('dt', {class: status < 400 ? 'good' : 'muted'}, status === 'default' ? 'other' : status),
    h('dd', {}, description, shapes),
  ]
}

function detailsOf(api, operation) {
  const {summary, description = '', 'x-access': access, responses} = operation
  const saysMore = description.replace(/\.$/, '') !== (summary ?? '')
  return h(
    'div.operation-body',
    {},
    h(
      'div',
      {},
      saysMore && h('p.prose', {}, prose(description)),
      h('p', {}, h('strong', {}, 'Who may: '), access?.join('; ') ?? 'anyone'),
      tryItForm(api, operation),
    ),
    h(
      'div',
      {},
      h('h3', {}, 'Replies'),
      h('dl', {}, ...Object.entries(responses).map(([status, response]) => responseRow(api, status, response))),
    ),
  )
}

/** A line that unfolds. What is inside is made when it is first opened, since an API may have thousands. */
export function operationView(api, operation) {
  const line = h(
    'summary',
    {},
    methodBadge(operation.method),
    h('code.path', {}, operation.path),
    h('span.muted.gist', {}, prose(operation.summary ?? '')),
    demandsOf(operation).map(demand => h('span.locked', {}, demand)),
  )
  const view = h('details.operation', {id: operation.operationId}, line)
  view.addEventListener('toggle', () => view.append(detailsOf(api, operation)), {once: true})
  return view
}
