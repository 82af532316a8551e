import assert from 'node:assert/strict'
import {after, test} from 'node:test'
import {Signer} from '../../../dist/src/auth/signer.js'
import {openState, sealState} from '../../../dist/src/features/oauth/state.js'
import {startStandIns} from './stand-ins.js'
import {assertNothingLeaked, assertRefused, base, fromProvider, navigation, serve, Visitor} from './support.js'

const secret = 'one secret for every gateway of this test'
const standIns = await startStandIns()
const options = {'session-secret': secret, 'oauth-landing-origins': 'https://app.example'}
const [gateway, forwarding] = await Promise.all([
  serve(standIns, options),
  serve(standIns, {...options, 'oauth-redirect': 'client'}),
])
const visitor = headers => new Visitor(gateway, standIns, headers)
after(() => Promise.all([gateway, forwarding].map(one => assertNothingLeaked(one, standIns))))

test('a navigation is redirected, and any other client gets its ID and the URL', async () => {
  for (const headers of [navigation, {accept: 'text/html,*/*'}]) {
    const res = await gateway.expect('GET /login/github', 302, undefined, {headers})
    assert.ok(res.headers.location.startsWith(`${standIns.url}/github/auth?`))
  }
  for (const headers of [{}, {accept: 'text/html', 'sec-fetch-mode': 'cors'}]) {
    const {json, sid} = await gateway.expect('GET /login/github', 200, undefined, {headers})
    assert.deepEqual(Object.keys(json), ['id', 'redirect'])
    assert.equal(json.id, sid)
    assert.ok(!json.redirect.includes(sid))
  }
})

test('a login ends on another gateway; without Redis, it is the provider that stops a replay at the first', async () => {
  const ada = visitor()
  const flow = await ada.begin('corp')
  assert.equal((await ada.finish(flow, {gateway: forwarding})).json.user, 'ada@example.com')
  ada.cookies.set('sid', flow.res.sid)
  assertRefused(await ada.finish(flow, {gateway: forwarding}), 'state-used')
  assertRefused(await ada.finish(flow), 'code-refused')
})

test('of many callbacks at once, over all threads, one is served', async () => {
  const ada = visitor()
  const flow = await ada.begin('github')
  const before = standIns.count('github/token')
  const replies = await Promise.all(Array.from({length: 16}, () => ada.finish(flow)))
  const refused = replies.filter(res => res.status !== 200)
  assert.equal(refused.length, 15)
  for (const res of refused) assertRefused(res, 'state-used', /already been used/)
  assert.equal(standIns.count('github/token') - before, 1)
})

test('a state is spent by a failure too, under any spelling', async () => {
  const ada = visitor()
  const flow = await ada.begin('github')
  assertRefused(await ada.finish(flow, {query: {error: 'access_denied'}}), 'denied')
  assertRefused(await ada.finish(flow), 'state-used')
  for (const tail of ['==', ' '])
    assert.equal((await ada.finish(flow, {query: {state: flow.query.state + tail}})).status, 401)
})

test('a state lasts ten minutes', async () => {
  const ada = visitor()
  const signer = new Signer(secret)
  const started = Date.now()
  const flow = await ada.begin('google')
  const state = await openState(signer, flow.query.state)
  assert.ok(state.expires >= started + 600_000 && state.expires <= Date.now() + 600_000)
  const older = await sealState(signer, {...state, expires: state.expires - 600_000})
  assertRefused(await ada.finish(flow, {query: {state: older}}), 'state-expired', /expired/)
})

test("a foreign or made-up state is refused, and spends nothing of its owner's", async () => {
  const [ada, eve] = [visitor(), visitor()]
  const flow = await ada.begin('google')
  const {state} = flow.query
  await eve.begin('google')
  assertRefused(await eve.finish(flow), 'state-foreign', /another session/)
  assertRefused(await visitor().finish(flow), 'state-foreign', /another session/)
  assertRefused(await ada.finish(flow, {path: '/login/github'}), 'state-foreign', /another provider/)
  const ofOtherSecret = await sealState(new Signer('other'), await openState(new Signer(secret), state))
  const altered = state.slice(0, 90) + (state[90] === 'a' ? 'b' : 'a') + state.slice(91)
  for (const bad of [undefined, '', flow.res.json.id, altered, ofOtherSecret, 'a.'.repeat(3000)])
    assertRefused(await ada.finish(flow, {query: {state: bad}}), 'state-invalid')
  assert.equal((await ada.finish(flow)).status, 200)
})

test('a login lands on redirect_uri, else on the redirect key', async () => {
  async function land(redirect_uri) {
    const ada = visitor()
    const flow = await ada.begin('github', {path: '/enter/github', query: redirect_uri && {redirect_uri}})
    assert.equal(flow.asked.redirect_uri, `${base}/enter/github`)
    const res = await ada.finish(flow, {query: {redirect_uri: '/ignored'}})
    assert.deepEqual([res.status, res.headers['referrer-policy']], [302, 'no-referrer'])
    return res.headers.location
  }
  for (const page of ['/a?b=c#d', `${base}/a`, 'https://app.example/a']) assert.equal(await land(page), page)
  assert.equal(await land('/é'), '/%C3%A9')
  assert.equal(await land(undefined), '/welcome')
})

test('a landing page on another origin is a 400', async () => {
  const pages = `https://other.example //other.example /\\other.example /\t/other.example https:other.example page
    ${base}.other.example ${base}@other.example ${base}:8443 http://api.example javascript:void(0) /${'a'.repeat(1024)}`
  for (const page of pages.split(/[ \n]+/))
    for (const name of ['redirect_uri', 'error_uri'])
      for (const one of [gateway, forwarding])
        await one.expect(`GET /login/github?${name}=${encodeURIComponent(page)}`, 400, new RegExp(name))
})

test('a browser whose login fails goes to error_uri, and other clients get the error', async () => {
  const ada = visitor()
  const begin = user => ada.begin('github', {user, query: {error_uri: '/sorry?next=1#top'}})
  const land = async (flow, query) => (await ada.finish(flow, {query, headers: fromProvider})).headers.location
  const page = error => `/sorry?next=1&error=${error}&provider=github#top`
  const flow = await begin()
  assert.equal(await land(flow, {error: 'access_denied'}), page('refused'))
  assert.equal(await land(flow), page('state'))
  assert.equal(await land(await begin({email: null})), page('email'))
  assert.equal(await land(await begin(), {error: 'server_error'}), page('provider'))
  assertRefused(await ada.finish(flow), 'state-used')
})

test('a reply from before ends the login', async () => {
  const ada = visitor()
  assert.equal((await ada.finish(await ada.begin('github', {path: '/closed/github'}))).status, 403)
  assert.equal(await ada.session(), undefined)
})

test("oauth-redirect: client has the provider return to the client's page", async () => {
  for (const [redirect_uri, sent] of [
    ['https://app.example/back', 'https://app.example/back'],
    ['/back', `${base}/back`],
  ]) {
    const ada = new Visitor(forwarding, standIns)
    const flow = await ada.begin('corp', {query: {redirect_uri}})
    assert.equal(flow.asked.redirect_uri, sent)
    const {id} = flow.res.json
    const res = await ada.finish(flow, {query: {iss: undefined}, without: 'sid', headers: {authorization: id}})
    assert.deepEqual([res.json.id, res.json.user], [id, 'ada@example.com'])
  }
})

for (const [scheme, flowCookie] of [
  ['http', 'sid_oauth'],
  ['https', '__Host-sid_oauth'],
])
  test(`${scheme}: a client that began with Authorization keeps its ID, whatever its session cookie is`, async () => {
    for (const sessionCookie of ['same', 'other', 'none']) {
      const ada = visitor({'x-forwarded-proto': scheme})
      const id = (await ada.send('GET /login/')).sid
      if (sessionCookie !== 'same') ada.cookies.clear()
      if (sessionCookie === 'other') await ada.session()
      const flow = await ada.begin('github', {headers: {authorization: id}})
      assert.match(flow.res.cookie, new RegExp(`^${flowCookie}=.+; HttpOnly; Path=/; SameSite=Lax;.* Max-Age=600`))
      assert.equal((await ada.finish(flow, {headers: fromProvider})).json.id, id)
      assert.deepEqual([...ada.cookies], [['sid', id]])
      await gateway.expect('GET /who', 200, 'ada@example.com', {headers: {authorization: id}})
    }
  })

test("a session cookie planted in someone's browser does not become their session", async () => {
  const secure = {'x-forwarded-proto': 'https'}
  const [eve, ada] = [visitor(secure), visitor(secure)]
  const id = (await eve.send('GET /login/')).sid
  const flow = await eve.begin('github', {headers: {authorization: id}})
  assertRefused(await ada.finish(flow, {headers: fromProvider}), 'state-foreign')
  ada.cookies.set('sid', id).set('sid_oauth', eve.cookies.get('__Host-sid_oauth'))
  assert.notEqual((await ada.finish(flow, {headers: fromProvider})).sid, id)
  assert.equal(await eve.session(), undefined)
})
