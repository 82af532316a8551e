import assert from 'node:assert/strict'
import http from 'node:http'
import https from 'node:https'
import {setTimeout as sleep} from 'node:timers/promises'
import WebSocket from 'ws'

/** Polls until `check` gives something truthy, and resolves with that. A throw counts as not yet. */
export async function until(check, what = check, timeout = 20_000) {
  const deadline = Date.now() + timeout
  for (;;) {
    let cause
    try {
      const found = await check()
      if (found) return found
    } catch (error) {
      cause = error
    }
    if (Date.now() > deadline) throw new Error(`Timed out waiting for ${what}`, {cause})
    await sleep(20)
  }
}

export const loginLine = (email, password) =>
  `GET /login?email=${encodeURIComponent(email)}&password=${encodeURIComponent(password)}`

/**
 * An HTTP or HTTPS client for one server. Any certificate is accepted unless `ca` is given. Other settings, in
 * `defaults` or in a call, go to Node's `request`: `localAddress`, `agent`, `signal`…
 */
export function createClient(url, defaults = {}) {
  const base = new URL(url)
  const transport = base.protocol === 'https:' ? https : http

  function prepare(options) {
    const {sid, json, body = json && JSON.stringify(json), ...rest} = {...defaults, ...options}
    const headers = {
      ...(sid && {cookie: `theme=dark; sid=${sid}`}),
      ...(json && {'content-type': 'application/json'}),
      ...(body && {'content-length': Buffer.byteLength(body)}),
      ...defaults.headers,
      ...options?.headers,
    }
    return {body, settings: {rejectUnauthorized: Boolean(rest.ca), ...rest, headers}}
  }

  /** Sends `line` ("GET /path") on a new connection, with the path exactly as written. */
  async function send(line, options) {
    const [method, path] = line.split(' ')
    const {body, settings} = prepare(options)
    const target = {host: base.hostname.replace(/^\[|\]$/g, ''), port: base.port, method, path}
    const res = await new Promise((resolve, reject) => {
      transport
        .request({...target, agent: false, signal: AbortSignal.timeout(20_000), ...settings}, resolve)
        .on('error', reject)
        .end(body)
    })
    const bytes = Buffer.concat(await res.toArray())
    const cookies = res.headers['set-cookie'] ?? []
    const cookie = cookies.findLast(text => text.startsWith('sid=')) ?? cookies.at(-1)
    return {
      status: res.statusCode,
      headers: res.headers,
      bytes,
      text: bytes.toString(),
      cookie,
      sid: cookie?.match(/^sid=([^;]*)/)?.[1],
      get json() {
        return JSON.parse(bytes.toString())
      },
    }
  }

  /** Checks the status and, where given, the body: a RegExp against the text, anything else as JSON. */
  async function expect(line, status, wanted, options) {
    const res = await send(line, options)
    assert.equal(res.status, status, `${line}: status ${res.status}, wanted ${status}: ${res.text.slice(0, 200)}`)
    if (wanted instanceof RegExp) assert.match(res.text, wanted)
    else if (wanted !== undefined) assert.deepEqual(res.json, wanted)
    return res
  }

  /** Opens a websocket. `next()` resolves with the next message, and `closed` with the close code. */
  async function connect(path, options) {
    const socket = new WebSocket(`${base.origin.replace('http', 'ws')}${path}`, prepare(options).settings)
    const inbox = []
    socket.on('message', data => inbox.push(JSON.parse(data)))
    const closed = new Promise(resolve => socket.on('close', resolve))
    await new Promise((resolve, reject) => socket.on('open', resolve).on('error', reject))
    return {
      socket,
      inbox,
      closed,
      send: message => socket.send(JSON.stringify(message)),
      close: () => socket.close(),
      next: () => until(() => inbox.length, 'a websocket message').then(() => inbox.shift()),
    }
  }

  return {base, send, expect, connect}
}
