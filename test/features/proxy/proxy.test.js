import assert from 'node:assert/strict'
import {once} from 'node:events'
import {createServer} from 'node:net'
import {test} from 'node:test'
import {until} from '../../support/client.js'
import {startGateway} from '../../support/gateway.js'
import {expectLogged, problemsOfStep} from '../support.js'
import {startUpstream} from './upstream.js'

const {url, state} = await startUpstream()
const gateway = await startGateway({
  options: {up: url, 'proxy-max-size': '100K', 'proxy-max-calls': 30, 'proxy-concurrency': 3},
  yaml: `
endpoints:
  /via/{kind}/{n}: {get: {url: '{options.up}/{args.kind}/{args.n}'}}
  /brief/{kind}: {get: {url: '{options.up}/{args.kind}', timeout: 200ms}}
  /port/{port}: {get: {url: 'http://127.0.0.1:{args.port}/'}}
  /alive: {get: {url: '{options.up}/shelf', dict: {down: {request: {url: '{options.up}/hang', timeout: 50ms}, on: 504}}}}
  /echo:
    post:
      args: {v: {}, n: {type: u64, default: 1}}
      url: '{options.up}/echo/{args.v}/end?q={args.v}'
      method: put
      request-headers: {X-Value: '{args.v}', X-None: '{~args.none}', accept: text/json}
      data: {dict: {v: args.v, n: args.n}}
  /fan/{n}/{kind}: {get: {url: '{options.up}/count/{args.n}', each: {request: {url: '{options.up}/{args.kind}/{.}'}}}}
  /fan-large: {get: {url: '{options.up}/count/5', each: {request: {url: '{options.up}/large/30000', literal: 1}}}}
  /square/{n}: {get: {url: '{options.up}/count/{args.n}', each: ..}}
  /texts/{n}: {get: {url: '{options.up}/count/{args.n}', each: {not: 'all of {..}'}}}
  /busy: {get: {url: '{options.up}/count/2000', each: {with: .., each: absent}}}
  /half: {get: {url: '{options.up}/shelf', dict: {a: {url: '{options.up}/book/500'}, b: {url: '{options.up}/hang'}}}}
`,
})
const {expect} = gateway

test("the upstream's JSON and status are the reply", async () => {
  const {headers} = await expect('GET /via/exact/0', 200, /18446744073709551615.*0\.10000000000000000001/)
  assert.equal(headers['content-type'], 'application/json')
  await expect('GET /via/book/418', 418, {said: 418})
  await expect('GET /via/empty/204', 204, /^$/)
  await expect('GET /via/empty/404', 404, {error: 'Not Found', code: 404, reason: 'upstream-status'})
})

test('a value stays one URL component and one header, and nothing else of the client is sent', async () => {
  const v = '../a/b?c=d&e#f\\é\r\nX-Added: 1'
  const options = {json: {v}, sid: 'mine', headers: {authorization: 'mine'}}
  const {json} = await expect('POST /echo?n=18446744073709551615', 200, undefined, options)
  assert.deepEqual([json.method, json.url], ['PUT', `/echo/${encodeURIComponent(v)}/end?q=${encodeURIComponent(v)}`])
  assert.equal(json.sent, `{"v":${JSON.stringify(v)},"n":18446744073709551615}`)
  const {host: _, connection: __, ...headers} = json.headers
  assert.deepEqual(Object.keys(headers).sort(), ['accept', 'content-length', 'content-type', 'user-agent', 'x-value'])
  assert.equal(Buffer.from(headers['x-value'], 'latin1').toString(), v.replace('\r\n', '  '))
  assert.deepEqual([headers.accept, headers['content-type']], ['text/json', 'application/json'])
})

test('a value cannot be a dot segment', async () => {
  const {calls} = state
  for (const v of ['.', '..']) await expect('POST /echo', 400, /cannot be/, {json: {v}})
  assert.equal(state.calls, calls)
  assert.match((await expect('POST /echo', 200, undefined, {json: {v: '%2e%2e'}})).json.url, /^\/echo\/%252e%252e\//)
})

test('an answer that is not JSON, or not whole, is a 502', async () => {
  for (const [path, cause] of [
    ['html/0', /Malformed JSON/],
    ['empty/302', /answered 302/],
    ['deep/0', /nested/],
    ['cut/0', /ECONNRESET/],
    ['large/200000', /too large an answer/],
  ])
    await expectLogged(gateway, `GET /via/${path}`, 502, cause)
})

test('a status below 200 is a 502', async t => {
  for (const status of ['101', '099']) {
    const server = createServer(socket => socket.once('data', () => socket.end(`HTTP/1.1 ${status} Odd\r\n\r\n`)))
    t.after(() => server.close())
    await once(server.listen(0, '127.0.0.1'), 'listening')
    await expectLogged(gateway, `GET /port/${server.address().port}`, 502, /answered (101|99)/)
  }
})

test('no connection is a 503', async () => {
  const closed = createServer()
  await once(closed.listen(0, '127.0.0.1'), 'listening')
  const {port} = closed.address()
  await once(closed.close(), 'close')
  await expectLogged(gateway, `GET /port/${port}`, 503, /ECONNREFUSED/)
})

test('an upstream that hangs, before or in its body, is a 504 and is let go', async () => {
  await Promise.all(['hang', 'trickle'].map(kind => expect(`GET /brief/${kind}`, 504)))
  await expect('GET /alive', 200, {down: true})
  await until(() => state.open === 0)
})

test('calls are given up when the client leaves, or another has failed', async () => {
  const client = new AbortController()
  const {calls} = state
  const sent = gateway.send('GET /fan/20/hang', {signal: client.signal})
  await until(() => state.open === 3)
  client.abort()
  await assert.rejects(sent)
  await until(() => state.open === 0)
  assert.equal(state.calls, calls + 4)
  await expect('GET /half', 500, {said: 500})
  await until(() => state.open === 0)
})

test('calls run a few at once, and their results keep their order', async () => {
  state.peak = 0
  await expect('GET /fan/12/slow', 200, [...Array(12).keys()])
  assert.ok(state.peak <= 3)
})

test('the calls, the bytes read, the bytes built and the steps are bounded', async () => {
  await expectLogged(gateway, 'GET /fan/30/slow', 502, /proxy-max-calls/)
  await expectLogged(gateway, 'GET /fan-large', 502, /proxy-max-size|too large an answer/)
  await expect('GET /square/2', 200, Array(2).fill([0, 1]))
  await expectLogged(gateway, 'GET /square/10000', 502, /built over proxy-max-size/)
  await expectLogged(gateway, 'GET /busy', 502, /steps/)
  assert.equal((await gateway.metrics()).sum('jmpapi_http_thread_restarts_total'), 0)
})

test('text that references make is bounded as it is made', async () => {
  await expect('GET /texts/2', 200, [false, false])
  await expectLogged(gateway, 'GET /texts/1000', 502, /built over proxy-max-size/)
})

test('a faulty call is reported at start', async () => {
  for (const [keys, fault] of [
    ['url: /books', /error: "url" must be/],
    ["url: 'ftp://127.0.0.1/{request.path}'", /error: "url" must be/],
    ["url: 'http://127.0.0.1', method: 'GET /'", /error: .*not a method/],
    ["url: 'http://127.0.0.1', request-headers: {Content-Length: 1}", /warning: .*cannot set/],
    ["args: {to: {}}, url: '{args.to}'", /warning: the client can choose the host/],
    ["url: 'http://127.0.0.1/{id}'", /flaw: .*refers to nothing/],
  ])
    assert.match(await problemsOfStep(`{${keys}}`), fault)
})
