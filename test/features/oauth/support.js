import assert from 'node:assert/strict'
import {startGateway} from '../../support/gateway.js'

export const base = 'https://api.example'
export const navigation = {'sec-fetch-mode': 'navigate', 'sec-fetch-site': 'same-origin'}
export const fromProvider = {...navigation, 'sec-fetch-site': 'cross-site'}

/** Logins that need no database. */
export const yaml = `
endpoints:
  /.*:
    any: {handler: session}
  /login/{provider}:
    args:
      redirect_uri: {optional: true}
    get: {handler: login}
  /enter/{provider}:
    args:
      redirect_uri: {optional: true}
    get: {handler: login, redirect: /welcome}
  /closed/{provider}:
    get:
      handler: login
      before: {handler: status, code: 403, text: closed}
  /logout:
    put: {handler: logout}
  /who:
    allow: [$authenticated]
    get: {reply: '{session.user}'}
`

export const serve = (standIns, options, config = {yaml}) =>
  startGateway({...config, options: {...standIns.options(base), ...options}})

/** A client with a cookie jar. Each request takes a new connection, so a flow moves between threads. */
export class Visitor {
  cookies = new Map()

  constructor(gateway, standIns, headers = {}) {
    Object.assign(this, {gateway, standIns, headers})
  }

  async send(line, {gateway = this.gateway, headers, without, ...rest} = {}) {
    const cookie = [...this.cookies].flatMap(([name, value]) => (name === without ? [] : `${name}=${value}`)).join('; ')
    const res = await gateway.send(line, {...rest, headers: {cookie, ...this.headers, ...headers}})
    for (const text of res.headers['set-cookie'] ?? []) {
      const [, name, value] = /^([^=]+)=([^;]*)/.exec(text)
      if (value) this.cookies.set(name, value)
      else this.cookies.delete(name)
    }
    return res
  }

  /** Step 1, and the provider's page. Gives what `finish` needs. */
  async begin(provider, {user, query = {}, path = `/login/${provider}`, ...options} = {}) {
    const res = await this.send(`GET ${path}?${new URLSearchParams(query)}`, options)
    assert.ok([200, 302].includes(res.status), res.text)
    const url = res.headers.location ?? res.json.redirect
    const asked = Object.fromEntries(new URL(url).searchParams)
    return {res, path, asked, query: this.standIns.approve(url, user)}
  }

  /** The callback. A parameter that `query` sets to undefined is left out. */
  finish(flow, {query, path = flow.path, ...options} = {}) {
    const entries = Object.entries({...flow.query, ...query}).filter(([, value]) => value !== undefined)
    return this.send(`GET ${path}?${new URLSearchParams(entries)}`, options)
  }

  async logIn(provider, user) {
    return this.finish(await this.begin(provider, {user}))
  }

  /** The session, or undefined for a guest. */
  async session(options) {
    const res = await this.send('GET /login/', options)
    return res.status === 200 ? res.json : assert.equal(res.status, 401)
  }
}

export function assertRefused(res, reason, message = /./) {
  assert.deepEqual([res.status, res.json.reason], [401, reason], res.text)
  assert.match(res.json.error, message)
  assert.equal(res.sid, undefined)
}

/** Stops the gateway, and checks all that it wrote. */
export async function assertNothingLeaked(gateway, standIns) {
  await gateway.stop()
  const output = JSON.stringify(gateway.logs) + gateway.stderr
  for (const secret of standIns.secrets) assert.ok(!output.includes(secret), `The log holds ${secret}`)
}
