import {h, prose} from './dom.js'
import {createField, jsonOf} from './fields.js'
import {indentJson} from './schema.js'

const mostBytesShown = 200_000
const patienceMs = 60_000

/** Of the types that a body may have, the first is the richest. */
function bodyOf(api, requestBody) {
  const [type, {schema} = {}] = Object.entries(requestBody?.content ?? {})[0] ?? []
  if (!schema) return {fields: []}
  const isRaw = schema.format === 'binary'
  // A list, say, or an object whose members are the client's choice.
  const isWhole = isRaw || !schema.properties
  const members = isWhole
    ? [['body', {...schema, description: requestBody.description}]]
    : Object.entries(schema.properties)
  const fields = members.map(([name, member]) => {
    const required = isWhole ? requestBody.required : schema.required?.includes(name)
    return createField(api, {name, place: 'body', required, description: member.description, schema: member})
  })
  return {
    type: isRaw ? 'raw' : isWhole ? 'whole' : type,
    fields,
    title: `Body: ${Object.keys(requestBody.content).join(', ')}`,
  }
}

function encodeBody(type, fields) {
  if (type === 'raw') return fields[0]?.value()
  if (type === 'whole') return fields[0] && new Blob([jsonOf(fields[0])], {type: 'application/json'})
  if (type === 'application/json') {
    const members = fields.map(field => `${JSON.stringify(field.name)}:${jsonOf(field)}`)
    return new Blob([`{${members.join(',')}}`], {type})
  }
  if (!fields.length) return undefined
  const form = new FormData()
  for (const field of fields) form.append(field.name, field.value())
  return form
}

function urlOf(path, fields) {
  const filled = path.replace(/\{([^}]+)\}/g, (_, name) => {
    const field = fields.find(field => field.place === 'path' && field.name === name)
    return field.value().split('/').map(encodeURIComponent).join('/')
  })
  const url = new URL(`.${filled}`, location.href)
  for (const field of fields)
    if (field.place === 'query' && field.value()) url.searchParams.append(field.name, field.value())
  return url
}

async function bodyView(response) {
  const blob = await response.blob()
  if (!blob.size) return h('p.muted', {}, 'The reply has no body.')
  if (!/json|^text\//.test(blob.type)) return h('p.muted', {}, `${blob.size} bytes of ${blob.type}`)
  const text = await blob.slice(0, mostBytesShown).text()
  const rest = blob.size > mostBytesShown ? `\n… of ${blob.size} bytes` : ''
  return h('pre.reply-body', {tabindex: 0}, blob.type.includes('json') ? indentJson(text) : text, rest)
}

async function send(url, method, body, fields) {
  const typed = fields
    .filter(field => field.place === 'header' && field.value())
    .map(field => [field.name, field.value()])
  const token = document.getElementById('token').value.trim()
  const started = performance.now()
  const response = await fetch(url, {
    method,
    body,
    headers: token ? [...typed, ['authorization', `Bearer ${token}`]] : typed,
    // A redirect may lead to another host, which this page never calls.
    redirect: 'manual',
    cache: 'no-store',
    signal: AbortSignal.timeout(patienceMs),
  })
  if (response.type === 'opaqueredirect') return [h('p', {}, 'The reply is a redirect, which was not followed.')]
  const view = await bodyView(response)
  const headers = [...response.headers].map(([name, value]) => `${name}: ${value}`).join('\n')
  return [
    h(
      'p',
      {},
      h('strong', {class: response.ok ? 'good' : 'bad'}, `${response.status} ${response.statusText}`.trim()),
      h('span.muted', {}, ` in ${Math.round(performance.now() - started)} ms`),
    ),
    view,
    h('details', {}, h('summary', {}, 'Headers'), h('pre', {}, headers)),
  ]
}

/** The operation's inputs, as a form that sends them and shows the reply. */
export function tryItForm(api, {path, method, parameters = [], requestBody, responses}) {
  const fields = parameters.map(({in: place, content, schema = content['application/json'].schema, ...parameter}) =>
    createField(api, {...parameter, place, schema}),
  )
  const body = bodyOf(api, requestBody)
  const group = (title, members) =>
    members.length > 0 && h('fieldset', {}, h('legend', {}, title), ...members.map(({row}) => row))
  const button = h('button', {type: 'submit'}, 'Send')
  const reply = h('div.reply', {'aria-live': 'polite'})

  async function onsubmit(event) {
    event.preventDefault()
    const entered = body.fields.filter(field => field.value() || field.isNull())
    reply.replaceChildren(h('p.muted', {}, 'Sending…'))
    try {
      reply.replaceChildren(
        ...(await send(urlOf(path, fields), method.toUpperCase(), encodeBody(body.type, entered), fields)),
      )
    } catch (error) {
      reply.replaceChildren(h('p.bad', {}, `There was no reply: ${error.message}`))
    }
  }

  const isOnlySocket = responses[101] && !responses[200]
  return h(
    'form',
    {onsubmit},
    group(
      'Path',
      fields.filter(({place}) => place === 'path'),
    ),
    group(
      'Query',
      fields.filter(({place}) => place === 'query'),
    ),
    group(
      'Headers',
      fields.filter(({place}) => place === 'header'),
    ),
    group(body.title, body.fields),
    isOnlySocket ? h('p.muted', {}, prose('Open this one with a `WebSocket`.')) : button,
    reply,
  )
}
