import assert from 'node:assert/strict'
import {test} from 'node:test'
import {checkProduction} from '../../dist/src/cli/check/production.js'
import {optionNeeds} from '../../dist/src/cli/check/production-needs.js'
import {registry} from '../../dist/src/features/list.js'
import {reviewConfig} from '../../dist/src/routing/review.js'
import {configFile} from '../describe/support.js'
import {runCli} from '../support/gateway.js'

const ping = '\nendpoints: {/ping: {get: {reply: pong}}}'
const including = file => `\napis:\n  auth: !include jmpapi:${file}`
const secret = '0123456789abcdef'.repeat(2)
const served = {'http-trusted-proxies': '10.0.0.1', 'session-secret': secret, 'public-url': 'https://example.com'}

async function findings(yaml, options = {}) {
  const reviewed = await reviewConfig({files: [configFile(yaml)], options})
  checkProduction(reviewed)
  return reviewed.problems
    .list()
    .filter(({message}) => message.startsWith('for production'))
    .map(({severity, message}) => `${severity}: ${message}`)
}

test('the flag fails a config that lacks something, at its line, and needs no database', async () => {
  const lacking = configFile(`\noptions:\n  session-secret: much-too-short${including('auth.yaml')}`)
  const ready = configFile(`\nedition: 2\noptions: {http-trusted-proxies: 127.0.0.1}${ping}`)
  const [plain, failed, passed] = await Promise.all(
    [[lacking], ['--production', lacking], [ready, '--production']].map(args => runCli(['check', ...args])),
  )
  assert.deepEqual([plain.code, plain.stderr, failed.code, passed.code, passed.stderr], [0, '', 1, 0, ''])
  assert.match(failed.stderr, /api\.yaml:3:3: error: for production: .*set "session-secret"/)
  for (const wanted of [/nothing serves HTTPS/, /cannot be reset/, /no second factor/, /"login-new-id"/])
    assert.match(failed.stderr, wanted)
  assert.ok(!failed.stderr.includes('much-too-short'))
})

test('a config is asked only for what it uses', async () => {
  const named = async yaml => (await findings(yaml, served)).map(text => /set "(.*?)"/.exec(text)?.[1])
  assert.deepEqual(await named(ping), ['http-hsts-max-age', 'http-hsts-subdomains', 'http-nosniff', 'http-closed-csp'])
  const providersOnly =
    "\nedition: 2\nendpoints: {/.*: {any: {handler: session}}, '/in/{provider}': {get: {handler: login}}}"
  assert.match((await findings(providersOnly, served)).join('\n'), /^warning: .*no second factor.*$/)
})

test('each weak setting is one more finding, which names it', async () => {
  const yaml = `\nedition: 2${including('auth.yaml')}`
  const usual = await findings(yaml, served)
  assert.match(usual.join('\n'), /^warning: .*"password-hash" to argon2id/m)
  for (const [name, value] of [
    ['http-trusted-proxies', '0.0.0.0/0'],
    ['http-trusted-proxies', ''],
    ['http-hsts-max-age', '1d'],
    ['session-secret', 'a'.repeat(40)],
    ['session-cookie-http-only', false],
    ['session-cookie-prefix', false],
    ['session-id-in-json', 'always'],
    ['public-url', 'http://example.com'],
    ['login-rate-limit', {account: 'off'}],
    ['login-require-https', false],
    ['password-min-length', 4],
  ]) {
    const added = (await findings(yaml, {...served, [name]: value})).filter(text => !usual.includes(text))
    assert.match(added.join('\n'), new RegExp(`^error: .*"${name}".*$`))
  }
})

test('every option that is asked for exists', () => {
  assert.deepEqual(
    optionNeeds.map(({option}) => option).filter(name => !registry.vocabulary.options.has(name)),
    [],
  )
})

test('the shipped accounts in edition 2 pass, once they have mail and demand a second factor', async () => {
  const yaml = `\nedition: 2${including('accounts.yaml')}`
  const named = (await findings(yaml, served)).map(text => /^(\w+).*set "(.*?)"/.exec(text)?.slice(1).join(' '))
  assert.deepEqual(named, ['warning password-hash', 'error smtp-url', 'error second-factor-groups'])
  const rest = {
    'smtp-url': 'smtps://mail.example.com',
    'mail-from': 'site@example.com',
    'second-factor-groups': 'authenticated',
    'password-hash': 'argon2id',
  }
  assert.deepEqual(await findings(yaml, {...served, ...rest}), [])
})
