import {element, methodBadge, prose} from './dom.js'
import {resolve, typeText} from './schema.js'
import {tryItForm} from './try-it.js'

const needsLogin = ({security = []}) => security.length > 0 && security.every(option => Object.keys(option).length)

function responseRow(api, status, reference) {
  const {description, content = {}} = resolve(api, reference)
  // The shared error replies all have one shape, which is shown once.
  const shown = reference.$ref && status !== 'default' ? [] : Object.entries(content)
  const shapes = shown.map(([type, {schema}]) =>
    element(
      'pre',
      {},
      element('span', {className: 'muted'}, [type, schema.description].filter(Boolean).join(': '), '\n'),
      typeText(api, schema),
    ),
  )
  return [
    element('dt', {className: status < 400 ? 'good' : 'muted'}, status === 'default' ? 'other' : status),
    element('dd', {}, description, shapes),
  ]
}

function detailsOf(api, operation) {
  const {summary, description = '', 'x-access': access, responses} = operation
  const saysMore = description.replace(/\.$/, '') !== (summary ?? '')
  return element(
    'div',
    {className: 'operation-body'},
    element(
      'div',
      {},
      saysMore && element('p', {className: 'prose'}, prose(description)),
      element('p', {}, element('strong', {}, 'Who may: '), access?.join('; ') ?? 'anyone'),
      tryItForm(api, operation),
    ),
    element(
      'div',
      {},
      element('h3', {}, 'Replies'),
      element('dl', {}, ...Object.entries(responses).map(([status, response]) => responseRow(api, status, response))),
    ),
  )
}

/** A line that unfolds. What is inside is made when it is first opened, since an API may have thousands. */
export function operationView(api, operation) {
  const line = element(
    'summary',
    {},
    methodBadge(operation.method),
    element('code', {className: 'path'}, operation.path),
    element('span', {className: 'muted gist'}, prose(operation.summary ?? '')),
    needsLogin(operation) && element('span', {className: 'locked'}, 'login'),
  )
  const view = element('details', {id: operation.operationId, className: 'operation'}, line)
  view.addEventListener('toggle', () => view.append(detailsOf(api, operation)), {once: true})
  return view
}
