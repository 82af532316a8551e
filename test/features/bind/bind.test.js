import assert from 'node:assert/strict'
import {writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {test} from 'node:test'
import {ConfigError, startGateway as embed} from '../../../dist/src/index.js'
import {createClient} from '../../support/client.js'
import {startGateway} from '../../support/gateway.js'
import {scratchFolder} from '../../support/scratch.js'
import {expectLogged, fixtures, problemsOf, typed} from '../support.js'

const functions = join(fixtures, 'functions.js')
const folder = scratchFolder()

function write(name, text) {
  writeFileSync(join(folder, name), text)
  return join(folder, name)
}

const counting = step => write('count.mjs', `let n = 0; export const count = () => ({response: (n += ${step})})`)
const common = write('common.cjs', 'module.exports = {old: () => ({response: "cjs"})}')

const gateway = await startGateway({
  options: {'bind-modules': [functions, counting(1), common], 'http-threads': 1},
  yaml: `
endpoints:
  /.*: {any: {handler: session}}
  /describe/{n}: {put: {args: {n: {type: u64}}, bind: describe, input: {host: '{request.method}'}}}
  /double/{n}: {args: {n: {type: u64}}, get: [double, {reply: '{args.twice}'}]}
  /tamper/{n}: {put: [tamper, {if: '{group.admin}', then: {reply: admin}}, {headers: {X-N: '{args.n}'}, reply: '{body}'}]}
  /hangs: {get: {bind: hangs, timeout: 200ms}}
  /spins: {get: {bind: spins, timeout: 200ms}}
${['refuse', 'reverse', 'throws', 'rejects', 'forgets', 'bareValue', 'strayKey', 'cycle', 'count', 'old']
  .map(name => `  /${name}: {any: ${name}}`)
  .join('\n')}`,
})
const {expect} = gateway

test('a function gets the request as plain data', async () => {
  const {json, text} = await expect('PUT /describe/18446744073709551615', 200, undefined, typed('image/png', 'abc'))
  assert.match(text, /"args":\{"n":18446744073709551615\}/)
  const {args: _, session, headers, ...rest} = json
  assert.deepEqual(rest, {
    method: 'PUT',
    path: '/describe/18446744073709551615',
    ip: '127.0.0.1',
    input: {host: 'PUT'},
    sizes: [3],
    kind: 'bigint',
    at: '1970-01-01T00:00:00.000Z',
  })
  assert.deepEqual([headers['content-type'], typeof session.id], ['image/png', 'string'])
})

test('its result replies, or adds arguments and goes on', async () => {
  assert.equal((await expect('GET /double/9007199254740993', 200, /^18014398509481986$/)).headers['x-step'], 'ran')
  await expect('GET /refuse', 403, {error: 'Not today', code: 403, reason: 'custom'})
  const {headers} = await expect('PUT /reverse', 200, /^cba$/, typed('image/png', 'abc'))
  assert.equal(headers['content-type'], 'text/plain')
  await expect('GET /old', 200, 'cjs')
})

test('changing its argument changes nothing in the gateway', async () => {
  assert.equal((await expect('PUT /tamper/5', 200, /^abc$/, typed('text/plain', 'abc'))).headers['x-n'], '5')
})

test('a function that throws, hangs or spins fails only its request', async () => {
  for (const [name, status, cause] of [
    ['throws', 500, /private cause/],
    ['rejects', 500, /"rejects" failed/],
    ['bareValue', 500, /must return nothing, or an object/],
    ['strayKey', 500, /returned the key "id"/],
    ['cycle', 500, /holds itself/],
    ['hangs', 504, /ran out of time/],
    ['spins', 504, /ran out of time/],
  ])
    await expectLogged(gateway, `GET /${name}`, status, cause)
  await gateway.waitForLog('function aborted')
  await expect('GET /forgets', 200, 1)
  assert.match((await gateway.waitForLog(/nothing awaited it/)).error, /forgotten/)
  await expect('GET /refuse', 403)
  assert.equal((await gateway.metrics()).sum('jmpapi_http_thread_restarts_total'), 0)
})

test('a reload runs a module again only if its file changed, and a broken one changes nothing', async () => {
  await expect('GET /count', 200, 1)
  assert.equal((await gateway.reload()).message, 'reloaded')
  await expect('GET /count', 200, 2)
  write('count.mjs', 'export const renamed = () => {}')
  assert.match((await gateway.reload()).error, /function named "count"/)
  await expect('GET /count', 200, 3)
  counting(10)
  assert.equal((await gateway.reload()).message, 'reloaded')
  await expect('GET /count', 200, 10)
})

test('a missing name or module is a config error', async () => {
  for (const [modules, fault] of [
    [[], /error: .*named "refuze"; the option is not set/],
    [[functions], /error: .*did you mean "refuse"/],
    [['absent.js'], /error: the module absent\.js cannot be loaded/],
    [[write('broken.mjs', 'throw new Error("at load")')], /error: .*cannot be loaded: at load/],
    [[functions, write('twin.mjs', 'export function cycle() {}')], /error: two of .* export "cycle"/],
  ]) {
    const yaml = `options: {bind-modules: ${JSON.stringify(modules)}}\nendpoints: {/x: {get: refuze}}`
    assert.match(await problemsOf(yaml), fault)
  }
})

test('a program can start a gateway of its own, and stop it', async () => {
  const files = [write('api.yaml', 'jmpapi: 1.2.0\nendpoints: {/x: {get: refuse}}')]
  const options = {'http-addresses': '127.0.0.1:0', log: join(folder, 'log')}
  await assert.rejects(embed({files, options}), ConfigError)
  const embedded = await embed({files, options: {...options, 'bind-modules': functions}})
  const {send} = createClient(embedded.urls[0])
  const {status} = await send('GET /x').finally(() => embedded.stop())
  assert.equal(status, 403)
  await assert.rejects(send('GET /x'), {code: 'ECONNREFUSED'})
})
