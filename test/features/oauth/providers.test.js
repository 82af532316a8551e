import assert from 'node:assert/strict'
import {after, afterEach, test} from 'node:test'
import {SignJWT, UnsecuredJWT} from 'jose'
import {until} from '../../support/client.js'
import {json, newKey, providers, startStandIns} from './stand-ins.js'
import {assertNothingLeaked, assertRefused, base, serve, Visitor} from './support.js'

const standIns = await startStandIns()
const gateway = await serve(standIns)
const visitor = headers => new Visitor(gateway, standIns, headers)
const logIn = (provider, user) => visitor().logIn(provider, user)

afterEach(() => {
  standIns.faults = {}
})
after(() => gateway.stop())

test('the configured providers are listed', () => gateway.expect('GET /login/providers', 200, providers))

const scopes = {github: 'user:email', facebook: 'email public_profile'}

for (const provider of providers) {
  test(`${provider}: a login fills a new session`, async () => {
    const ada = visitor()
    const flow = await ada.begin(provider)
    assert.equal(flow.asked.redirect_uri, `${base}/login/${provider}`)
    assert.equal(flow.asked.scope, scopes[provider] ?? 'openid email profile')
    assert.equal(flow.asked.code_challenge_method, provider === 'facebook' ? undefined : 'S256')
    assert.equal(flow.asked.nonce === undefined, provider in scopes)
    const res = await ada.finish(flow)
    const {id, created, last_used, addr, ...fields} = res.json
    assert.deepEqual(fields, {
      group: {authenticated: true},
      provider,
      provider_id: '42',
      user: 'ada@example.com',
      name: 'Ada Lovelace',
      avatar: 'https://pictures.example/ada.png',
    })
    assert.notEqual(id, flow.res.json.id)
    assert.equal((await ada.session()).id, id)
    for (const reply of [flow.res, res]) assert.equal(reply.headers['cache-control'], 'no-store')
  })

  test(`${provider}: a refusal, a bad code and a missing email are 401, and leave a guest`, async () => {
    const ada = visitor()
    const finish = async query => ada.finish(await ada.begin(provider), {query})
    assertRefused(await finish({code: undefined, error: 'access_denied'}), 'denied', /refused/)
    assertRefused(await finish({code: undefined, error: '<b>'}), 'provider-error', /\(unknown\)/)
    assertRefused(await finish({code: undefined}), 'code-missing')
    assertRefused(await finish({code: 'wrong'}), 'code-refused')
    assertRefused(await ada.logIn(provider, {email: null}), 'email-missing', /no email/)
    assert.equal((await finish({code: undefined, error: 'temporarily_unavailable'})).status, 502)
    assert.equal(await ada.session(), undefined)
  })

  test(`${provider}: a provider that fails, redirects, floods or talks nonsense is a 502`, async () => {
    const faults = [
      json({}, 500),
      json({}),
      json({error: 'server_error'}),
      response => response.end('<html>'),
      response => response.destroy(),
      response => response.writeHead(302, {Location: `${standIns.url}/elsewhere`}).end(),
      response => response.write(' '.repeat(300_000)),
    ]
    for (const endpoint of ['token', 'profile'])
      for (const fault of faults) {
        standIns.faults = {[`${provider}/${endpoint}`]: fault}
        const res = await logIn(provider)
        assert.deepEqual([res.status, res.sid], [502, undefined], `${endpoint} ${faults.indexOf(fault)}: ${res.text}`)
      }
    assert.equal(standIns.count('elsewhere/'), 0)
  })
}

test("a code from someone else's login is useless, by PKCE", async () => {
  for (const provider of ['google', 'github', 'corp']) {
    const {code} = (await visitor().begin(provider)).query
    const other = visitor()
    assertRefused(await other.finish(await other.begin(provider), {query: {code}}), 'code-refused')
  }
})

test('a callback from another issuer is refused before its code is sent anywhere', async () => {
  const before = standIns.calls.filter(call => call.endsWith('token')).length
  const ada = visitor()
  const other = 'https://other.example'
  for (const [provider, iss] of [
    ['google', other],
    ['github', other],
    ['corp', other],
    ['corp', undefined],
  ])
    assertRefused(await ada.finish(await ada.begin(provider), {query: {iss}}), 'issuer')
  assert.equal(standIns.calls.filter(call => call.endsWith('token')).length, before)
})

test('github: a private email is the primary one, if verified; the login stands in for a name', async () => {
  const emails = verified => [
    {email: 'old@example.com', primary: false, verified: true},
    {email: 'main@example.com', primary: true, verified},
  ]
  const {user, name} = (await logIn('github', {email: null, emails: emails(true), profile: {name: null}})).json
  assert.deepEqual([user, name], ['main@example.com', 'ada'])
  assertRefused(await logIn('github', {email: null, emails: emails(false)}), 'email-unverified', /not verified/)
  assertRefused(await logIn('github', {email: null, emails: []}), 'email-missing')
})

test('github: an ID keeps every digit', async () => {
  standIns.faults['github/profile'] = response => response.end('{"id":9007199254740993,"email":"a@example.com"}')
  assert.equal((await logIn('github')).json.provider_id, '9007199254740993')
})

test('google: both spellings of its issuer pass', async () => {
  assert.equal((await logIn('google', {claims: {iss: 'accounts.google.com'}})).status, 200)
})

for (const provider of ['google', 'corp']) {
  test(`${provider}: an ID token must be right in every part`, async () => {
    const {privateKey} = await newKey()
    const publicKeyAsSecret = Buffer.from(standIns.keys[0].jwk.n)
    const cases = [
      [{key: {privateKey}}, /signature/],
      [{forge: claims => new UnsecuredJWT(claims).encode()}, /signature/],
      [{forge: claims => new SignJWT(claims).setProtectedHeader({alg: 'HS256'}).sign(publicKeyAsSecret)}, /signature/],
      [{forge: () => 'nonsense'}, /signature/],
      [{forge: () => 0}, /no ID token/],
      [{claims: {iss: 'https://other.example'}}, /issuer/],
      [{claims: {aud: 'other'}}, /audience/],
      [{claims: {aud: [`${provider}-id`, 'other']}}, /audience/],
      [{claims: {azp: 'other'}}, /audience/],
      [{claims: {exp: Math.floor(Date.now() / 1000) - 60}}, /expiry/],
      [{claims: {exp: undefined}}, /expiry/],
      [{claims: {nonce: 'other'}}, /nonce/],
      [{claims: {nonce: undefined}}, /nonce/],
      [{claims: {sub: '43'}}, /different people/],
    ]
    for (const [user, message] of cases) assertRefused(await logIn(provider, user), 'id-token', message)
  })

  test(`${provider}: an email must be verified, by a flag that stands beside it`, async () => {
    const cases = [
      {profile: {email_verified: false}},
      {profile: {email_verified: 'false'}},
      {profile: {email_verified: undefined}},
      {claims: {email_verified: false}},
      {profile: {email_verified: undefined}, claims: {email: 'other@example.com', email_verified: true}},
    ]
    for (const user of cases) assertRefused(await logIn(provider, user), 'email-unverified')
    assert.equal((await logIn(provider, {profile: {email_verified: 'true'}})).status, 200)
  })

  test(`${provider}: rotated keys are fetched at once, and unknown ones cause few fetches`, async () => {
    const retired = standIns.keys[0]
    standIns.keys = [await newKey()]
    for (let round = 0; round < 2; round++) assert.equal((await logIn(provider)).status, 200)
    standIns.keys.unshift(await newKey())
    assert.equal((await logIn(provider, {key: {kid: undefined}})).status, 200)

    const [before, started] = [standIns.count(`${provider}/keys`), Date.now()]
    for (let round = 0; round < 20; round++)
      assertRefused(await logIn(provider, {key: {...retired, kid: 'gone'}}), 'id-token', /signature/)
    const perThread = 4 + Math.ceil((Date.now() - started) / 5000)
    assert.ok(standIns.count(`${provider}/keys`) - before <= 2 * perThread)
  })
}

test('a long name is cut, and a long or odd avatar dropped; an odd email is refused', async () => {
  const picture = `https://pictures.example/${'a'.repeat(1200)}`
  const long = (await logIn('corp', {profile: {name: `a\n${'😀'.repeat(500)}`, picture}})).json
  assert.deepEqual([long.name, long.avatar], [`a ${'😀'.repeat(126)}`, ''])
  const odd = (await logIn('corp', {profile: {name: {}, picture: 'javascript:void(0)'}})).json
  assert.deepEqual([odd.name, odd.avatar], ['', ''])
  for (const email of ['admin', 'a@example.com ', `${'a'.repeat(120)}@example.com`])
    assertRefused(await logIn('facebook', {email}), 'email-unusable')
})

test('one client can keep only so many logins waiting, and a refused one can be tried again', async () => {
  const waiting = []
  standIns.faults['facebook/token'] = response => waiting.push(response)
  const ada = visitor()
  const flows = []
  while (flows.length < 140) flows.push(await ada.begin('facebook'))
  const refused = []
  const replies = flows.map(async flow => {
    const res = await ada.finish(flow)
    if (res.status === 503 && res.headers['retry-after']) refused.push(flow)
  })
  await until(() => waiting.length + refused.length === flows.length)
  assert.ok(waiting.length <= 2 * 64)
  standIns.faults = {}
  assert.equal((await visitor({'x-forwarded-for': '192.0.2.1'}).logIn('facebook')).status, 200)
  for (const response of waiting) response.destroy()
  await Promise.all(replies)
  assert.equal((await ada.finish(refused[0])).status, 200)
})

test('outcomes are counted and audited, and nothing secret is logged', async () => {
  const {sum} = await gateway.metrics()
  for (const provider of providers)
    for (const outcome of ['success', 'failure', 'error']) assert.ok(sum('jmpapi_logins_total', {provider, outcome}))
  await assertNothingLeaked(gateway, standIns)
  const audited = gateway.logs.filter(line => line.message === 'audit' && line.provider === 'github')
  assert.ok(audited.some(line => line.outcome === 'failure' && line.reason === 'denied' && line.addr === '127.0.0.1'))
  assert.ok(audited.some(line => line.outcome === 'success' && line.user === 'ada@example.com'))
})
