import assert from 'node:assert/strict'
import {writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {after, test} from 'node:test'
import {writeCertificate} from '../support/certificate.js'
import {createClient} from '../support/client.js'
import {startGateway} from '../support/gateway.js'
import {scratchFolder} from '../support/scratch.js'
import {migratedDatabase, password, register} from './accounts/fixtures.js'

const db = await migratedDatabase()
await register(db, 'ada@example.com')
const folder = scratchFolder('defences-')
writeFileSync(join(folder, 'page.html'), '<p>Hello')

const yaml = `
apis:
  auth: !include jmpapi:auth.yaml
  reference: !include jmpapi:reference.yaml
  mine:
    endpoints:
      /whole: {get: {reply: {all: '{session}', id: '{session.id}'}}}
      /again:
        post:
          handler: login
          provider: none
          args: {email: {}}
          before: {reply: {all: '{previous}', id: '{previous.id}'}}
          sql: SELECT 'user', {args.email}
      /fails: {get: {sql: SELECT nothing FROM nowhere, return: list}}
      /large: {get: {sql: "SELECT REPEAT('a', 200000)", return: one}}
      /stream: {get: {sql: SELECT seq FROM seq_1_to_50000, return: list}}
      /plain: {get: {path: ${folder}/page.html}}
      /own: {get: {path: ${folder}/page.html, headers: {content-security-policy: "default-src 'self'"}}}
      /socket: {allow: [$authenticated], get: {handler: websocket, on-message: [{sql: "SELECT {session}", return: one}]}}
`

async function serve(head, options) {
  const gateway = await startGateway({
    yaml: head + yaml,
    options: {
      ...db.options,
      ...writeCertificate(folder, 'localhost'),
      'https-addresses': '127.0.0.1:0',
      'http-trusted-proxies': '127.0.0.1',
      'http-threads': 1,
      'sql-threads': 1,
      'github-client-id': 'id',
      'github-client-secret': 'secret',
      'github-redirect-base': 'https://example.com',
      ...options,
    },
  })
  after(() => gateway.stop())
  const [http, https] = ['http:', 'https:'].map(scheme => gateway.urls.find(url => url.startsWith(scheme)))
  const headers = {'x-forwarded-proto': 'https'}
  return {
    gateway,
    http: createClient(http),
    https: createClient(https),
    proxied: createClient(http, {headers}),
    untrusted: createClient(http, {headers, localAddress: '127.0.0.2'}),
  }
}
const [{http, https, proxied, untrusted}, first] = await Promise.all([
  serve('edition: 2'),
  serve('', {'session-cookie-prefix': true, 'session-cookie-domain': 'example.com'}),
])

const logIn = (client, headers) =>
  client.expect('POST /login', 200, undefined, {json: {email: 'ada@example.com', password}, headers})
const namesOf = ({headers}) => headers['set-cookie'].map(cookie => cookie.split('=')[0])
const idOf = ({cookie}) => cookie.match(/=([^;]*)/)[1]
const bearer = id => ({authorization: `Bearer ${id}`})
const hsts = 'strict-transport-security'
const csp = 'content-security-policy'

test('on HTTPS every cookie has the prefix, and one without it is not read', async () => {
  for (const client of [https, proxied]) {
    assert.deepEqual(namesOf(await client.send('GET /whole')), ['__Host-sid'])
    const login = await logIn(client)
    assert.deepEqual(namesOf(login), ['__Host-sid_device', '__Host-sid'])
    assert.match(login.cookie, /; HttpOnly; Path=\/; SameSite=Lax; Secure$/)
    const headers = {cookie: `sid=planted; __Host-sid=${idOf(login)}`}
    await client.expect('GET /login/', 200, undefined, {headers})
    await client.expect('GET /login/', 401, undefined, {sid: idOf(login)})
    assert.match((await client.send('POST /logout', {headers})).cookie, /^__Host-sid=;.*Max-Age=0/)
    await client.expect('GET /login/', 401, undefined, {headers})
  }
  const device = (await logIn(https)).headers['set-cookie'][0].split(';')[0]
  assert.ok((await logIn(https, {cookie: device})).headers['set-cookie'][0].startsWith(device.split('.')[0]))
})

test('on plain HTTP a cookie has no prefix, whatever an untrusted peer says', async () => {
  for (const client of [http, untrusted]) {
    const {sid} = await logIn(client)
    await client.expect('GET /login/', 200, undefined, {sid})
  }
})

test('a cookie with a Domain starts with __Secure-', async () => {
  const {cookie} = await logIn(first.https)
  assert.match(cookie, /^__Secure-sid=.*; Secure; Domain=example.com$/)
  await first.https.expect('GET /login/', 200, undefined, {headers: {cookie: cookie.split(';')[0]}})
})

test('every kind of reply has nosniff and a closed policy, and HSTS only on HTTPS', async () => {
  const upgrade = {connection: 'Upgrade', upgrade: 'websocket', 'sec-websocket-key': 'dGhlIHNhbXBsZSBub25jZQ=='}
  const replies = [
    ['GET /whole', 200],
    ['HEAD /whole', 200],
    ['GET /healthz', 200],
    ['GET /nothing', 404],
    ['PUT /whole', 405],
    ['GET /%zz', 400],
    ['GET /users', 401],
    ['GET /fails', 500],
    ['GET /large', 200],
    ['GET /stream', 200],
    ['GET /plain', 200],
    ['POST /login', 413, {body: 'a'.repeat(70_000)}],
    ['GET /socket', 401, {headers: upgrade}],
  ]
  for (const client of [http, https, proxied, untrusted])
    for (const [line, status, options] of replies) {
      const {headers} = await client.expect(line, status, undefined, options)
      assert.equal(headers['x-content-type-options'], 'nosniff', line)
      assert.match(headers[csp], /^default-src 'none';[^,]* base-uri 'none';[^,]* frame-ancestors 'none'$/, line)
      const isHttps = client === https || client === proxied
      assert.equal(headers[hsts], isHttps ? 'max-age=31536000; includeSubDomains' : undefined, line)
    }
})

test("a route's own policy stands alone, also in a 304", async () => {
  const {headers} = await https.send('GET /own')
  const again = await https.expect('GET /own', 304, undefined, {headers: {'if-none-match': headers.etag}})
  for (const reply of [headers, again.headers]) assert.equal(reply[csp], "default-src 'self'")
})

test('a shipped page keeps its own policy, and leaks no URL to other sites', async () => {
  const {headers} = await https.send('GET /reference')
  assert.match(headers[csp], /^default-src 'none'; script-src 'self'[^,]*$/)
  assert.equal(headers['referrer-policy'], 'same-origin')
})

test("JSON never shows a cookie's ID, but a reference can name it", async () => {
  const login = await logIn(http)
  const {sid} = login
  for (const headers of [{}, {authorization: 'Basic dTpw'}])
    for (const line of ['GET /login/', 'GET /login/github'])
      assert.ok(!('id' in (await http.expect(line, 200, undefined, {sid, headers})).json), line)
  assert.ok(!login.text.includes(sid))
  for (const [line, json] of [['GET /whole'], ['POST /again', {email: 'ada@example.com'}]]) {
    const {all, id} = (await http.expect(line, 200, undefined, {sid, json})).json
    assert.deepEqual([all.user, all.id, id], ['ada@example.com', undefined, sid])
  }
  const socket = await http.connect('/socket', {sid})
  socket.send({})
  const message = JSON.stringify(await socket.next())
  socket.close()
  assert.ok(message.includes('ada@example.com') && !message.includes(sid))
  for (const line of ['GET /whole', 'GET /login/', 'GET /login/github'])
    assert.ok(!(await http.send(line, {sid, headers: bearer('new')})).text.includes(sid), line)
})

test('a client that sends Authorization is shown its ID, and each login replaces it', async () => {
  const {id} = (await logIn(http, bearer('new'))).json
  assert.equal((await http.send('GET /login/', {headers: bearer(id)})).json.id, id)
  const {id: next} = (await logIn(http, bearer(id))).json
  await http.expect('GET /login/', 401, undefined, {headers: bearer(id)})
  await http.expect('GET /login/', 200, undefined, {headers: bearer(next)})

  const {id: guest} = (await http.send('GET /login/github', {headers: bearer('new')})).json
  assert.equal(guest.length, 44)
  await logIn(http, bearer(guest))
  await http.expect('GET /login/', 401, undefined, {headers: bearer(guest)})
})

test('OpenAPI promises an ID only where every client gets one', async () => {
  const documents = await Promise.all([http, first.http].map(client => client.send('GET /openapi.json')))
  const promises = ({json, text}) => [
    json.components.schemas.Session.required.includes('id'),
    /"required":\s*\[\s*"id",\s*"redirect"/.test(text),
  ]
  assert.deepEqual(documents.map(promises), [
    [false, false],
    [true, true],
  ])
  assert.equal(documents[0].json.components.securitySchemes.cookie.name, '__Host-sid')
})

test('edition 1 sends none of these headers, shows the ID, and keeps it for Authorization', async () => {
  const {headers, json} = await logIn(first.https)
  for (const name of [hsts, csp, 'x-content-type-options']) assert.equal(headers[name], undefined)
  assert.equal((await logIn(first.https, bearer(json.id))).json.id, json.id)
})
