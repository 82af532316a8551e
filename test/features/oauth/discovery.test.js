import assert from 'node:assert/strict'
import {after, beforeEach, test} from 'node:test'
import {json, startStandIns} from './stand-ins.js'
import {assertNothingLeaked, assertRefused, navigation, serve, Visitor} from './support.js'

const standIns = await startStandIns()
const [gateway, impatient] = await Promise.all([
  serve(standIns, {
    'corp-trust-email': true,
    'corp-scope': 'email groups',
    'google-client-secret': 'wrong',
    'github-client-secret': 'wrong',
    'facebook-client-secret': 'wrong',
  }),
  serve(standIns, {'oauth-timeout': 0.3}),
])
const visitor = () => new Visitor(gateway, standIns)
after(() => Promise.all([gateway, impatient].map(one => assertNothingLeaked(one, standIns))))

/** A reload forgets what was discovered. */
beforeEach(async () => {
  Object.assign(standIns, {faults: {}, discovery: {}, calls: []})
  await gateway.reload()
})

test('an issuer is first asked at a login, and once in each thread', async () => {
  assert.deepEqual(standIns.calls, [])
  const replies = await Promise.all(Array.from({length: 10}, () => visitor().logIn('corp')))
  for (const res of replies) assert.equal(res.status, 200)
  assert.ok(standIns.count('corp/discovery') <= 2 && standIns.count('corp/keys') <= 2)
})

test('a login outlasts a reload; the scope gains openid, and the query of the endpoint is kept', async () => {
  const ada = visitor()
  const flow = await ada.begin('corp')
  assert.deepEqual([flow.asked.scope, flow.asked.tenant], ['openid email groups', '1'])
  await gateway.reload()
  assert.equal((await ada.finish(flow)).status, 200)
})

test('an issuer that is down is a 502, and serves when it is back', async () => {
  standIns.faults['corp/discovery'] = json({}, 503)
  await gateway.expect('GET /login/corp', 502)
  const res = await gateway.expect('GET /login/corp?error_uri=/sorry', 302, undefined, {headers: navigation})
  assert.equal(res.headers.location, '/sorry?error=provider&provider=corp')
  standIns.faults = {'corp/keys': json({keys: 'none'})}
  assert.equal((await visitor().logIn('corp')).status, 502)
  standIns.faults = {}
  assert.equal((await visitor().logIn('corp')).status, 200)
})

for (const [key, value, logged] of [
  ['issuer', 'https://other.example', /another issuer/],
  ['authorization_endpoint', 'http://login.invalid/', /authorization_endpoint must be HTTPS/],
  ['jwks_uri', undefined, /jwks_uri must be/],
])
  test(`a document with a bad ${key} is a 502, and the log says why`, async () => {
    standIns.discovery = {[key]: value}
    const {request_id} = (await gateway.expect('GET /login/corp', 502)).json
    assert.match((await gateway.waitForLog(line => line.request_id === request_id)).error, logged)
  })

test('an issuer may have no profile endpoint, and take the secret in the form', async () => {
  standIns.discovery = {userinfo_endpoint: undefined, token_endpoint_auth_methods_supported: ['client_secret_post']}
  assert.equal((await visitor().logIn('corp')).json.name, 'Ada Lovelace')
  assert.equal(standIns.count('corp/profile'), 0)
})

test('trust-email stands in for a missing flag, and not for a false one', async () => {
  assert.equal((await visitor().logIn('corp', {profile: {email_verified: undefined}})).status, 200)
  assertRefused(await visitor().logIn('corp', {profile: {email_verified: false}}), 'email-unverified')
})

test("a wrong client secret is a 502, and not the user's failure", async () => {
  for (const provider of ['google', 'github', 'facebook']) assert.equal((await visitor().logIn(provider)).status, 502)
  await gateway.waitForLog(line => /incorrect_client_credentials/.test(line.error))
})

test('a provider that hangs, before or within its answer, is a 504', async () => {
  const [hang, drip] = [() => {}, response => response.write('{')]
  standIns.faults = {'google/keys': hang, 'github/token': hang, 'facebook/profile': drip, 'corp/discovery': drip}
  const logins = ['google', 'github', 'facebook'].map(provider => new Visitor(impatient, standIns).logIn(provider))
  for (const res of await Promise.all([...logins, impatient.send('GET /login/corp')])) assert.equal(res.status, 504)
})
