import assert from 'node:assert/strict'
import {after, test} from 'node:test'
import {migratedDatabase, password} from '../../system/accounts/fixtures.js'
import {startStandIns} from './stand-ins.js'
import {assertNothingLeaked, assertRefused, fromProvider, navigation, serve, Visitor} from './support.js'

const [standIns, database] = await Promise.all([startStandIns(), migratedDatabase()])
const options = {...database.options, 'session-secret': 'one secret for every gateway', 'login-rate-limit': 'off'}
const app = 'https://app.example'
const config = {
  yaml: `
apis:
  cors: {endpoints: {/.*: {any: {handler: cors, credentials: true, origins: ['${app}']}}}}
  auth: !include jmpapi:auth.yaml`,
}
const [gateway, strict] = await Promise.all([
  serve(standIns, options, config),
  serve(standIns, {...options, 'session-cookie-same-site': 'Strict'}, config),
])
after(async () => {
  await Promise.all([gateway, strict].map(one => assertNothingLeaked(one, standIns)))
  await database.drop()
})

let people = 0
const newPerson = () => ({id: String(++people), email: `person${people}@example.com`})
const visitor = () => new Visitor(gateway, standIns)
const admin = visitor()
const first = await admin.logIn('google', newPerson())

async function member(user = newPerson()) {
  const someone = visitor()
  const res = await someone.logIn('google', user)
  assert.equal(res.status, 200, res.text)
  return Object.assign(someone, {uid: res.json.uid, id: res.json.id})
}

async function expectOk(someone, line, json) {
  const res = await someone.send(line, {json})
  assert.equal(res.status, 200, res.text)
  return res
}

const linksOf = async uid =>
  (await database.query('SELECT provider FROM associations WHERE uid = ? ORDER BY 1', [uid])).map(row => row.provider)

test('the first user is an admin, and a second login reaches the same account', async () => {
  assert.deepEqual(first.json.group, {admin: true, authenticated: true})
  const user = {...newPerson(), profile: {name: '😀'.repeat(300), picture: `https://p.example/${'a'.repeat(1500)}`}}
  const ada = await member(user)
  assert.deepEqual((await ada.session({gateway: strict})).group, {authenticated: true})
  assert.equal((await member({...user, email: 'renamed@example.com'})).uid, ada.uid)
})

test('with auto-register off a stranger gets 404, and someone invited gets in', async t => {
  await expectOk(admin, 'PUT /config/auto-register', {value: 0})
  t.after(() => expectOk(admin, 'PUT /config/auto-register', {value: 1}))
  const [user, ada] = [newPerson(), visitor()]
  assert.equal((await ada.logIn('github', user)).status, 404)
  assert.equal(await ada.session(), undefined)
  const uid = (await expectOk(admin, 'POST /users', {provider: 'github', email: user.email})).text
  assert.notEqual((await ada.logIn('facebook', user)).status, 200)
  assert.equal((await ada.logIn('github', user)).json.uid, uid)
})

test('an equal email joins nothing; linking does, and both ways then reach one account', async () => {
  const [user, ada] = [newPerson(), visitor()]
  const uid = (await expectOk(ada, 'POST /register', {email: user.email, password})).text
  const conflict = await ada.logIn('github', user)
  assert.equal(conflict.status, 409)
  assert.match(conflict.json.error, /link/i)

  const {sid} = await expectOk(ada, 'POST /login', {email: user.email, password})
  const flow = await ada.begin('github', {user, headers: navigation})
  assert.equal((await ada.finish(flow, {headers: fromProvider})).json.uid, uid)
  assert.equal((await visitor().logIn('github', user)).json.uid, uid)
  await gateway.expect('GET /login/', 401, undefined, {sid})
  await gateway.waitForLog(line => line.provider === 'github' && line.previous_user === user.email)
})

test('a link that fails leaves the session as it was', async () => {
  const taken = newPerson()
  await visitor().logIn('github', taken)
  const ada = await member()
  const {last_used, ...before} = await ada.session()
  const flow = await ada.begin('github', {user: taken, query: {error_uri: '/account'}})
  const res = await ada.finish(flow, {headers: fromProvider})
  assert.equal(res.headers.location, '/account?error=conflict&provider=github')
  assertRefused(await ada.logIn('github', {email: null}), 'email-missing')
  assert.deepEqual({...(await ada.session()), last_used}, {...before, last_used})
})

test('a login that another site began links nothing', async () => {
  const ada = await member()
  const flow = await ada.begin('github', {user: newPerson(), headers: fromProvider})
  assert.notEqual((await ada.finish(flow, {headers: fromProvider})).json.uid, ada.uid)
  assert.deepEqual(await linksOf(ada.uid), ['google'])
})

test('a login that a page on an allowed origin began does link', async () => {
  const ada = await member()
  const flow = await ada.begin('github', {user: newPerson(), headers: {'sec-fetch-site': 'same-site', origin: app}})
  assert.equal((await ada.finish(flow, {headers: fromProvider})).json.uid, ada.uid)
})

test("someone else's callback links nothing", async () => {
  const [ada, eve] = [await member(), await member()]
  assertRefused(await ada.finish(await eve.begin('github', {user: newPerson()})), 'state-foreign')
  assert.deepEqual(await linksOf(ada.uid), ['google'])
})

test('a login that began before this user logged in under a kept ID links nothing', async () => {
  for (const beganLoggedIn of [false, true]) {
    const shared = visitor()
    shared.headers.authorization = (await shared.send('GET /login/')).sid
    if (beganLoggedIn) await shared.logIn('google', newPerson())
    const flow = await shared.begin('github', {user: newPerson()})
    await expectOk(shared, 'PUT /logout')
    const {uid} = (await shared.logIn('google', newPerson())).json
    assert.equal((await shared.finish(flow)).status, 200)
    assert.deepEqual(await linksOf(uid), ['google'])
  }
})

test('a session that was ended meanwhile links nothing', async () => {
  const user = newPerson()
  const stolen = await member(user)
  const flow = await stolen.begin('github', {user: newPerson()})
  await expectOk(await member(user), 'DELETE /sessions')
  assert.notEqual((await stolen.finish(flow)).json.uid, stolen.uid)
  assert.deepEqual(await linksOf(stolen.uid), ['google'])
})

test('a disabled user cannot log in', async () => {
  const user = newPerson()
  await expectOk(admin, `PUT /users/${(await member(user)).uid}`, {enabled: false})
  assert.equal((await visitor().logIn('google', user)).status, 401)
})

test('a client that uses Authorization links, though the callback is a navigation to another gateway', async () => {
  const ada = await member()
  ada.cookies.clear()
  const flow = await ada.begin('corp', {user: newPerson(), headers: {authorization: ada.id}})
  const {json} = await ada.finish(flow, {gateway: strict, headers: fromProvider})
  assert.deepEqual([json.id, json.uid], [ada.id, ada.uid])
  assert.deepEqual(await linksOf(ada.uid), ['corp', 'google'])
})

test('a Strict cookie, which the callback lacks, links and lands by a page', async () => {
  const ada = Object.assign(await member(), {gateway: strict})
  const callback = {headers: fromProvider, without: 'sid'}
  const begin = () => ada.begin('github', {user: newPerson(), query: {redirect_uri: '/a?b="<c>'}, headers: navigation})
  assertRefused(await ada.finish(await begin(), {...callback, query: {error: 'access_denied'}}), 'denied')
  assertRefused(await new Visitor(strict, standIns).finish(await begin(), callback), 'state-foreign')
  const res = await ada.finish(await begin(), callback)
  assert.match(res.text, /http-equiv="refresh" content="0; url=\/a\?b=&#34;&#60;c&#62;"/)
  assert.equal((await ada.session()).uid, ada.uid)
  assert.deepEqual(await linksOf(ada.uid), ['github', 'google'])
})

test('with a Strict cookie, a login that another site began lands by a redirect', async () => {
  const ada = new Visitor(strict, standIns)
  const flow = await ada.begin('github', {user: newPerson(), query: {redirect_uri: '/a'}, headers: fromProvider})
  assert.equal((await ada.finish(flow, {headers: fromProvider, without: 'sid'})).headers.location, '/a')
})
