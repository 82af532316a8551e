// A name that starts with "differs:" marks behaviour that JmpAPI itself does not have.
import assert from 'node:assert/strict'
import {test} from 'node:test'
import {loginLine} from '../../support/client.js'
import {serveFixtures} from './serve.js'

const {expect, send} = await serveFixtures()

const adminLogin = loginLine('admin@example.com', 'correct horse')
const memberLogin = loginLine('member@example.com', 'pässword +&=%')
const sids = {
  guest: (await send('GET /login/')).sid,
  admin: (await send(adminLogin)).sid,
  member: (await send(memberLogin)).sid,
}

function access(name, path, guest, member, admin) {
  test(name, async () => {
    for (const [who, status] of Object.entries({guest, member, admin}))
      await expect(`GET ${path}`, status, undefined, {sid: sids[who]})
  })
}

access('$authenticated', '/who', 401, 200, 200)
access('allow is inherited', '/staff/inherited', 401, 200, 200)
access('* opens a child', '/staff/public', 200, 200, 200)
access('@group', '/at-sign', 401, 401, 200)
access('a user name', '/by-name', 401, 200, 401)
access('deny wins', '/deny-wins', 401, 200, 401)
access('=uid, own', '/people/2', 401, 200, 200)
access('=uid, other', '/people/1', 401, 401, 200)
access('a guarded argument', '/people/2?enabled=1', 401, 401, 200)
access('differs: a child allow replaces its parent', '/staff/narrowed', 401, 401, 200)
access('differs: deny alone admits everyone else', '/deny-only', 200, 200, 401)
access('differs: $unauthenticated covers anonymous sessions', '/guests', 200, 401, 401)

test('login replies with the session', async () => {
  const {json, sid} = await expect(adminLogin, 200)
  assert.equal(json.id, sid)
  assert.ok(sid.length <= 48)
  assert.deepEqual([json.uid, json.user, json.avatar], ['1', 'admin@example.com', ''])
  assert.deepEqual(json.group, {admin: true, staff: true, late: true, authenticated: true})
  assert.match(json.created, /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$/)
  assert.equal((await expect('GET /login/', 200, undefined, {sid})).json.user, 'admin@example.com')
})

test('numeric session values stay numbers', async () => {
  const {json} = await expect('POST /login-numeric', 200)
  assert.deepEqual([json.uid, json.quota], [7, 250])
})

test('failed logins', async () => {
  const {sid} = await expect(loginLine('admin@example.com', 'wrong horse'), 400, /Invalid login/)
  await expect('GET /who', 401, undefined, {sid})
  await expect(loginLine('denied@example.com', 'correct horse'), 401)
  await expect(loginLine('admin@example.com', 'tiny1'), 400, /^(?!.*tiny1)/s)
  await expect(loginLine('not-an-email', 'correct horse'), 400)
})

test('login by JSON body', () =>
  expect('POST /login', 200, /"authenticated":true/, {json: {email: 'admin@example.com', password: 'correct horse'}}))

test('no session, no providers', async () => {
  await expect('GET /login/', 401)
  await expect('GET /login/providers', 200, [])
  await expect('GET /login/github', 400)
  await expect('GET /login/myspace', 400)
})

test('a session stored by an earlier deployment is loaded', () =>
  expect('GET /who', 200, 'admin@example.com', {sid: 'c3RvcmVkLWJ5LWFuLWVhcmxpZXItZGVwbG95bWVudC0'}))

test('Authorization carries the session and beats the cookie', () =>
  expect('GET /who', 200, 'member@example.com', {sid: sids.admin, headers: {authorization: sids.member}}))

test('a client that uses Authorization keeps its ID through login', async () => {
  const headers = {authorization: (await send('GET /login/')).sid}
  await expect(adminLogin, 200, undefined, {headers})
  await expect('GET /who', 200, 'admin@example.com', {headers})
})

test('login and logout hold at once on every connection', async () => {
  for (let round = 0; round < 10; round++) {
    const {sid} = await expect(memberLogin, 200)
    const everywhere = status =>
      Promise.all(Array.from({length: 8}, () => expect('GET /who', status, undefined, {sid})))
    await everywhere(200)
    await expect('PUT /logout', 200, undefined, {sid})
    await everywhere(401)
  }
})

test('differs: Bearer works too', () =>
  expect('GET /who', 200, 'member@example.com', {headers: {authorization: `Bearer ${sids.member}`}}))

test('differs: a group the user lacks is false', async () => {
  await expect('GET /is-admin', 200, true, {sid: sids.admin})
  await expect('GET /is-admin', 200, false, {sid: sids.member})
})

test('differs: the cookie is HttpOnly and its reply is not stored', async () => {
  const {cookie, headers} = await send(adminLogin)
  assert.match(cookie, /; HttpOnly/i)
  assert.match(headers['cache-control'], /no-store/)
})

test('differs: login replaces the cookie', async () => {
  const before = (await send('GET /login/')).sid
  const after = (await expect(adminLogin, 200, undefined, {sid: before})).sid
  await expect('GET /who', 200, undefined, {sid: after})
  await expect('GET /who', 401, undefined, {sid: before})
})

test('differs: an ID that the client made up never logs in', async () => {
  const headers = {authorization: 'made-up-by-the-client'}
  await expect(adminLogin, 200, undefined, {headers})
  await expect('GET /who', 401, undefined, {headers})
})

test('differs: a second login drops the groups of the first', async () => {
  const first = (await send(adminLogin)).sid
  const {json} = await expect(memberLogin, 200, undefined, {sid: first})
  assert.equal(json.group.admin, undefined)
})
