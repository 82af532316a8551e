import assert from 'node:assert/strict'
import {writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {test} from 'node:test'
import fc from 'fast-check'
import {Limiter} from '../../../dist/src/auth/limits/limiter.js'
import {allocateBucketMemory} from '../../../dist/src/auth/limits/token-buckets.js'
import {InFlight} from '../../../dist/src/features/oauth/in-flight.js'
import {readLanding} from '../../../dist/src/features/oauth/landing.js'
import {authorizationUrl, createProvider} from '../../../dist/src/features/oauth/providers.js'
import {SpentStates} from '../../../dist/src/features/oauth/spent-states.js'
import {CachedDocument} from '../../../dist/src/pipeline/issuers/cached-document.js'
import {reviewConfig} from '../../../dist/src/routing/review.js'
import {scratchFolder} from '../../support/scratch.js'

/** Checks a config, and calls nobody. */
async function problemsOf(options, mode = 0o600) {
  const file = join(scratchFolder(), 'api.yaml')
  const endpoints = {
    '/.*': {any: {handler: 'session'}},
    '/login/{provider}': {get: {handler: 'login'}},
    '/own': {get: {reply: '{~options.jwt-issuer}'}},
  }
  writeFileSync(file, JSON.stringify({jmpapi: '1.2.0', options, endpoints}, null, 1), {mode})
  const found = await reviewConfig({files: [file]}).then(
    ({problems}) => problems.list(),
    error => error.problems,
  )
  assert.ok(found.every(problem => problem.position.line > 1))
  return found.map(({severity, message}) => `${severity}: ${message}`).join('\n')
}

const three = name => ({
  [`${name}-client-id`]: 1234567890123456,
  [`${name}-client-secret`]: 'hush',
  [`${name}-redirect-base`]: 'https://api.example/',
})

test('three options make a provider, and an issuer option alone makes none', async () => {
  assert.equal(await problemsOf({...three('google'), ...three('github'), ...three('facebook')}), '')
  assert.equal(await problemsOf({...three('corp'), 'corp-issuer': 'http://[::1]:1/a', 'corp-scope': 'email'}), '')
  assert.equal(await problemsOf({'jwt-issuer': 'us', 'google-client-id': ''}), '')
})

test('faulty provider options are reported, each with its line', async () => {
  const corp = {...three('corp'), 'corp-issuer': 'https://id.invalid'}
  const cases = [
    [{'github-client-id': 'a'}, /^warning: .* "github" is off; set "github-client-secret" and "github-redirect-base"$/],
    [three('corp'), /^warning: .* "corp" is off; set "corp-issuer"$/],
    [
      {...three('google'), 'google-token-url': 'http://token.invalid'},
      /^error: .*token-url" must be HTTPS, or HTTP on loopback$/,
    ],
    [{...three('corp'), 'corp-issuer': 'http://127.0.0.1.invalid'}, /^error: .*issuer" must be HTTPS/],
    [{...three('corp'), 'corp-issuer': 'https://a:b@id.invalid'}, /^error: .* no password/],
    [{...three('none'), 'none-issuer': 'https://id.invalid'}, /^error: the name of the provider "none"/],
    [{...three('google'), 'google-redirect-base': 'api.example'}, /^error: .* must be an http or https URL/],
    [{...three('google'), 'google-redirect-base': 'http://api.example'}, /^warning: .* plain HTTP/],
    [{...three('google'), 'ssl-ca-certificates': 'missing.pem'}, /^error: "ssl-ca-certificates" must be/],
    [{...corp, 'corp-trust-email': 'mostly'}, /^error: .* must be true, false or always$/],
    [{...corp, 'corp-tenants': '*', 'corp-trust-email': true}, /^error: .* list the tenants$/],
    [{...corp, 'corp-issuer': 'https://id.invalid/common/v2.0'}, /^warning: .* without "corp-tenants"$/],
    [
      {...corp, 'corp-client-secret': '-----BEGIN PRIVATE KEY-----'},
      /^error: .* is a private key, so it must be P-256/,
    ],
    [{'own-issuer': 'us', 'own-audience': 'them'}, /^warning: no tokens of "own" are accepted: .* must be an http/],
    [{'jwt-issuer': 'https://id.invalid', 'jwt-audience': 'them'}, /^warning: no tokens .* refers to "jwt-issuer"/],
    [{'oauth-landing-origins': 'https://app.example/page'}, /^error: .* must list origins/],
  ]
  for (const [options, wanted] of cases) assert.match(await problemsOf(options), wanted)
  assert.match(await problemsOf(three('google'), 0o644), /^warning: others can read "google-client-secret"/)
})

test("without overrides, each provider's own login page is used", async () => {
  const pages = {
    google: 'https://accounts.google.com/o/oauth2/v2/auth',
    github: 'https://github.com/login/oauth/authorize',
    facebook: 'https://www.facebook.com/v26.0/dialog/oauth',
  }
  for (const [name, page] of Object.entries(pages)) {
    const endpoints = await createProvider({name}, undefined)()
    assert.equal(authorizationUrl(endpoints, 'id', {redirectUri: '', verifier: '', nonce: ''}, '').split('?')[0], page)
  }
})

test('no landing page that passes leads a browser to another origin', () => {
  const origin = 'https://api.example'
  const pieces = fc.constantFrom(...'/ / / \\ . .. @ : ? # \t %2f https: api.example other.example'.split(' '), origin)
  let passed = 0
  const staysHome = fc.property(fc.array(pieces, {minLength: 1, maxLength: 6}), parts => {
    let page
    try {
      page = readLanding('redirect_uri', parts.join(''), [origin])
    } catch (error) {
      return error.status === 400
    }
    passed++
    return new URL(page, `${origin}/login/google`).origin === origin
  })
  fc.assert(staysHome, {seed: 1, numRuns: 5000})
  assert.ok(passed > 200)
})

test('a published document is kept ten minutes, outlasts an outage for an hour, and is not fetched in a flood', async () => {
  let [now, fetches, value] = [0, 0, 'first']
  const cached = new CachedDocument(
    async () => (++fetches && value) || Promise.reject(new Error('down')),
    () => now,
  )
  assert.deepEqual(await Promise.all([cached.get(), cached.get()]), ['first', 'first'])
  value = 'second'
  now = 599_000
  assert.equal(await cached.get(), 'first')
  now = 600_000
  assert.deepEqual([await cached.get(), fetches], ['second', 2])
  for (let round = 0; round < 20; round++) await cached.refetch()
  assert.equal(fetches, 5)
  value = undefined
  now += 3_599_000
  for (let round = 0; round < 20; round++) assert.equal(await cached.get(), 'second')
  assert.equal(fetches, 8)
  now += 1000
  await assert.rejects(cached.get(), /down/)
  value = 'third'
  now += 5000
  assert.equal(await cached.get(), 'third')
})

test('a copy that is due serves at once while it is renewed, until it is an hour old', async () => {
  let [now, fetches] = [0, 0]
  const cached = new CachedDocument(
    () => (++fetches === 1 ? Promise.resolve('first') : new Promise(() => {})),
    () => now,
  )
  assert.equal(await cached.getWithoutDelay(), 'first')
  now = 600_000
  assert.deepEqual([cached.getWithoutDelay(), cached.getWithoutDelay(), fetches], ['first', 'first', 2])
  now = 3_600_000
  assert.ok(cached.getWithoutDelay() instanceof Promise)
})

test('a flood of failed callbacks neither frees a spent state nor crowds out new ones', async () => {
  const memory = allocateBucketMemory(4096)
  const states = new SpentStates(new Limiter(memory), memory)
  const succeed = name => states.spend(name, async () => 'served').catch(error => error.reason)
  const failure = new Error('refused')
  assert.equal(await succeed('early'), 'served')
  for (let count = 0; count < 40_000; count++)
    await states.spend(`flood ${count}`, () => Promise.reject(failure)).catch(() => {})
  for (let count = 0; count < 20; count++) assert.equal(await succeed(`late ${count}`), 'served')
  for (const name of ['early', 'flood 0', 'late 0']) assert.equal(await succeed(name), 'state-used')
})

test('logins in flight are bounded over all clients', async () => {
  const inFlight = new InFlight()
  const outcomes = await Promise.allSettled(
    Array.from({length: 300}, (_, client) => inFlight.run(`${client}`, async () => {})),
  )
  assert.equal(outcomes.filter(outcome => outcome.reason?.status === 503).length, 44)
  assert.equal(await inFlight.run('0', async () => 'served'), 'served')
})
