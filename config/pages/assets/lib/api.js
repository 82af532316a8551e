const timeLimit = 30_000

export class ApiError extends Error {
  /** The status is 0 if no reply came. A reply that a proxy or a config wrote has no reason. */
  constructor(status, message, reason) {
    super(message)
    this.status = status
    this.reason = reason
  }
}

/** A tag for paths, as in route`groups/${name}`: a value, which may come from a link, stays one segment. */
export function route(literals, ...values) {
  if (values.some(value => /^\.{0,2}$|\//.test(value ?? ''))) throw new ApiError(404, 'Not found', 'not-found')
  return String.raw(literals, ...values.map(encodeURIComponent))
}

function waitingTime(response) {
  const seconds = Number(response.headers.get('retry-after'))
  if (!seconds) return 'a moment'
  return seconds === 1 ? 'a second' : seconds < 120 ? `${seconds} seconds` : `${Math.ceil(seconds / 60)} minutes`
}

function messageFor(response, {error, request_id, arguments: faults}) {
  const {status} = response
  const rules = Object.entries(faults ?? {}).map(([name, rule]) => `The ${name.replaceAll('_', ' ')} ${rule}.`)
  if (rules.length) return rules.join(' ')
  // By status, since a proxy in front may limit requests too.
  if (status === 429) return `Too many attempts. Try again in ${waitingTime(response)}.`
  if (status < 500) return error ?? `The request was refused (${status}).`
  const cause = status === 500 ? 'Something went wrong on the server.' : 'The service is unavailable just now.'
  return `${cause} Try again shortly.${request_id ? ` Reference: ${request_id}` : ''}`
}

async function failureOf(response) {
  const body = await response.json().catch(() => ({}))
  return new ApiError(response.status, messageFor(response, body), body.reason)
}

let whenRefused
let confirmLogin

/** `listener` is awaited before a 401, or a refusal for want of a second factor, is thrown. */
export function onRefusal(listener) {
  whenRefused = listener
}

/** Where a call needs a recent login, it is made once more if `confirm` resolves with true. */
export function onOldLogin(confirm) {
  confirmLogin = confirm
}

async function send(method, path, values) {
  const response = await fetch(`../${path}`, {
    method,
    cache: 'no-store',
    signal: AbortSignal.timeout(timeLimit),
    headers: {accept: 'application/json', ...(values && {'content-type': 'application/json'})},
    body: values && JSON.stringify(values),
  }).catch(() => {
    throw new ApiError(0, 'The server could not be reached. Check your connection and try again.')
  })
  if (!response.ok) throw await failureOf(response)
  const text = await response.text()
  return text ? JSON.parse(text) : undefined
}

async function sendConfirmed(method, path, values) {
  try {
    return await send(method, path, values)
  } catch (error) {
    if (error.reason !== 'recent-login' || !confirmLogin) throw error
    if (await confirmLogin()) return send(method, path, values)
    throw new ApiError(401, 'Nothing was changed, since you did not confirm that it is you.', error.reason)
  }
}

/** Calls the accounts API, which lies one level above the pages. */
export async function call(method, path, values) {
  try {
    return await sendConfirmed(method, path, values)
  } catch (error) {
    if (error.status === 401 || error.reason === 'second-factor-missing') await whenRefused?.()
    throw error
  }
}

export const get = path => call('GET', path)

/** Undefined for a guest. */
export function currentSession() {
  return send('GET', 'login/').catch(error => {
    if (error.status !== 401) throw error
  })
}
