import assert from 'node:assert/strict'
import {test} from 'node:test'
import {createDatabase} from '../../support/database.js'
import {startGateway} from '../../support/gateway.js'
import {problemsOfStep} from '../support.js'

const [app, stranger] = ['https://app.example', 'https://stranger.example']
const rules = {
  named: String.raw`origins: ['https://App.example/'], patterns: ['https://\w+\.app\.example'], credentials: true`,
  plain: `origins: ['${app}'], methods: [get, patch], max-age: 10m`,
  fixed: `origin: '${app}', credentials: true, headers: {access-control-allow-headers: X-Key}`,
  mixed: `origins: ['*', '${app}'], credentials: true`,
  bare: '',
  star: "origin: '*', credentials: true",
  'star-header': "headers: {Access-Control-Allow-Origin: '*', Access-Control-Allow-Credentials: true}",
  'any-pattern': "patterns: ['https?://.*'], credentials: true",
  mirror: "origin: '{~request.headers.Origin}', credentials: true",
}
const db = await createDatabase()
const {connect, expect} = await startGateway({
  options: db.options,
  yaml: `
queries: {one: {sql: SELECT 1, return: one}}
endpoints:
${Object.entries(rules)
  .map(([name, keys]) => `  /${name}/.*: {any: {handler: cors, ${keys}}}`)
  .join('\n')}
  /(named|plain)/wider: {any: {handler: cors}}
  /.*: {any: {handler: session}}
  /.*/login: {post: {handler: login, provider: none, sql: "SELECT 'user', 'ann'"}}
  /.*/socket: {get: {handler: websocket, on-message: [{query: one}]}}
  /.*/private: {get: {allow: $admin, reply: 1}}
  /.+: {get|post: {reply: 1}}
`,
})

async function granted(line, origin, status = 200) {
  const {headers} = await expect(line, status, undefined, {headers: origin ? {origin} : {}})
  assert.match(headers.vary, /Origin/)
  return [headers['access-control-allow-origin'], headers['access-control-allow-credentials']]
}

test('a named origin is granted, on preflights, replies and errors', async () => {
  assert.deepEqual(await granted('OPTIONS /named/x', app), [app, 'true'])
  assert.deepEqual(await granted('GET /named/x', 'https://a.app.example'), ['https://a.app.example', 'true'])
  assert.deepEqual(await granted('GET /named/private', app, 401), [app, 'true'])
  assert.deepEqual(await granted('GET /plain/x', app), [app, undefined])
  assert.deepEqual(await granted('GET /fixed/x', stranger), [app, 'true'])
})

test('any other origin is granted nothing', async () => {
  for (const origin of [undefined, 'null', stranger, `${app}:8443`, 'http://app.example', 'https://a.app.example.org'])
    assert.deepEqual(await granted('OPTIONS /named/x', origin), [undefined, undefined], origin)
})

test('methods, headers and max-age have defaults that a config replaces', async () => {
  const preflight = async name => (await expect(`OPTIONS /${name}/x`, 200, /^$/, {headers: {origin: app}})).headers
  const [named, plain, fixed] = await Promise.all(['named', 'plain', 'fixed'].map(preflight))
  assert.equal(named['access-control-allow-methods'], 'POST,PUT,GET,OPTIONS,DELETE')
  assert.match(named['access-control-allow-headers'], /^DNT,.*,Authorization$/)
  assert.deepEqual([plain['access-control-allow-methods'], plain['access-control-max-age']], ['GET,PATCH', '600'])
  assert.equal(fixed['access-control-allow-headers'], 'X-Key')
})

test('a wildcard, however it is written, is never sent with credentials', async () => {
  for (const name of ['bare', 'star', 'star-header', 'mixed'])
    assert.deepEqual(await granted(`GET /${name}/x`, stranger), ['*', undefined], name)
  for (const name of ['any-pattern', 'mirror'])
    assert.deepEqual(await granted(`GET /${name}/x`, stranger), [stranger, undefined], name)
  assert.deepEqual(await granted('GET /mixed/x', app), [app, 'true'])
  assert.deepEqual(await granted('GET /named/wider', app), [app, 'true'])
  assert.deepEqual(await granted('GET /named/wider', stranger), ['*', undefined])
})

test('only a named origin may log in with a password and then use the cookie across sites', async () => {
  const from = origin => ({headers: {origin, 'sec-fetch-site': 'cross-site'}})
  await expect('POST /named/login', 403, /cors/, from(stranger))
  await expect('POST /none/login', 403, /cors/, from(app))
  const {sid} = await expect('POST /named/login', 200, undefined, from(app))
  for (const name of ['named', 'plain', 'fixed', 'mixed']) await expect(`POST /${name}/x`, 200, 1, {sid, ...from(app)})
  await expect('POST /none/x', 403, /cors/, {sid, ...from(app)})
  for (const name of Object.keys(rules)) await expect(`POST /${name}/x`, 403, /cors/, {sid, ...from(stranger)})
  await expect('POST /bare/x', 200, 1, {headers: {...from(stranger).headers, authorization: sid}})
})

test('only a named origin may open a websocket with the cookie', async () => {
  const {sid} = await expect('POST /named/login', 200)
  const socket = await connect('/plain/socket', {sid, headers: {origin: app}})
  socket.send({})
  assert.equal(await socket.next(), 1)
  socket.close()
  for (const name of ['plain', 'bare', 'any-pattern'])
    await assert.rejects(connect(`/${name}/socket`, {sid, headers: {origin: stranger}}), /403/)
})

test('a faulty cors is reported at start', async () => {
  for (const [keys, fault] of [
    ["patterns: ['(']", /error: .*not an RE2 pattern/],
    ['orgins: []', /error: .*did you mean "origins?"/],
    ['origins: [app.example]', /warning: .*matches no origin/],
    ["origins: ['https://*.example']", /warning: .*use "patterns"/],
    [rules['any-pattern'], /warning: a wildcard gets no credentials/],
  ])
    assert.match(await problemsOfStep(`{handler: cors, ${keys}}`), fault)
})
