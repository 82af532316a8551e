import assert from 'node:assert/strict'
import {test} from 'node:test'
import {createDatabase} from '../../support/database.js'
import {startGateway} from '../../support/gateway.js'

const db = await createDatabase({
  schema: `CREATE TABLE attempts (email TEXT, tiny VARCHAR(2), n INT);
    DELIMITER //
    CREATE PROCEDURE SignIn(_email TEXT, _password TEXT) BEGIN
      INSERT INTO attempts (email) VALUES (_email);
      IF _password <> 'right-secret' THEN SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'Invalid login'; END IF;
      SELECT 'user', _email;
    END //`,
})
const gateway = await startGateway({
  options: {...db.options, verbosity: 2, 'login-rate-limit': {address: {every: '1h'}, account: {every: '1h'}}},
  yaml: `
endpoints:
  args: {email: {optional: true}, password: {optional: true}}
  /.*: {any: {handler: session}}
  /login: {get: {handler: login, provider: none, sql: 'CALL SignIn({args.email}, {args.password})'}}
  /named: {get: {handler: login, provider: none, args: {who: {}}, account: '{args.who}', sql: 'CALL SignIn({args.who}, {args.password})'}}
  /onward: {post: {handler: login, provider: none, redirect: /home, sql: 'CALL SignIn({args.email}, {args.password})'}}
  /no-rows: {get: {handler: login, provider: none, sql: "SELECT 'user', 'x' FROM DUAL WHERE FALSE"}}
  /no-result: {get: {handler: login, provider: none, sql: "BEGIN NOT ATOMIC IF FALSE THEN SELECT 'user', 'x'; END IF; END"}}
  /no-user: {get: {handler: login, provider: none, sql: "SELECT 'user', NULL"}}
  /broken: {get: {handler: login, provider: none, sql: 'INSERT INTO attempts (n) VALUES ({args.password})'}}
  /any/{provider}: {get: {handler: login, sql: SELECT 1}}
  /logout: {put: {handler: logout}}
  /ip: {get: {reply: '{request.ip}'}}
  /not-mal: {deny: [mal@example.com], get: {reply: ok}}`,
})

let addresses = 0
const newAddress = () => `127.0.${1 + (++addresses >> 7)}.${1 + (addresses & 127)}`
const attempt = (email, password, options) =>
  gateway.send(`GET /login?${new URLSearchParams({email, password})}`, {localAddress: newAddress(), ...options})
const statuses = async (count, send) =>
  (await Promise.all(Array.from({length: count}, (_, i) => send(i)))).map(res => res.status).sort()
const times = (count, status) => Array(count).fill(status)

test('of 80 parallel guesses at one account from 80 addresses, exactly 10 reach the database', async () => {
  const spellings = ['ann@example.com', 'ANN@example.com', 'änn@example.com', 'ann@example.com  ']
  assert.deepEqual(await statuses(80, i => attempt(spellings[i % 4], `wrong-secret-${i}`)), [
    ...times(10, 400),
    ...times(70, 429),
  ])
  assert.equal((await db.query("SELECT COUNT(*) n FROM attempts WHERE email = 'ann@example.com'"))[0].n, 10)
  const refused = await attempt('ann@example.com', 'right-secret')
  assert.equal(refused.status, 429)
  assert.ok(Number(refused.headers['retry-after']) > 0)
  assert.equal(refused.headers['cache-control'], 'no-store')
  const metrics = await gateway.metrics()
  assert.equal(metrics.sum('jmpapi_rate_limit_refusals_total', {bucket: 'account'}), 71)
  assert.equal(metrics.sum('jmpapi_logins_total', {provider: 'password', outcome: 'failure'}), 10)
})

test('one address gets 20 guesses, whatever the accounts', async () => {
  const localAddress = newAddress()
  assert.deepEqual(await statuses(25, i => attempt(`u${i}@example.com`, 'wrong-secret', {localAddress})), [
    ...times(20, 400),
    ...times(5, 429),
  ])
})

test('a drained address is refused before its arguments are read, unless its browser is known', async () => {
  const localAddress = newAddress()
  const cookie = (await attempt('zoe@example.com', 'right-secret')).headers['set-cookie'][0].split(';')[0]
  // One at a time, so that each thread refuses some.
  for (let i = 0; i < 24; i++) await gateway.send(`GET /named?who=v${i}&password=wrong-secret`, {localAddress})
  assert.equal(
    (await gateway.expect('GET /named', 429, undefined, {localAddress})).headers['cache-control'],
    'no-store',
  )
  await gateway.expect('GET /named?who=zoe@example.com&password=right-secret', 200, undefined, {
    localAddress,
    headers: {cookie},
  })
})

test('a route can name the account', async () => {
  const guess = i => gateway.send(`GET /named?who=dee&email=${i}&password=wrong-secret`, {localAddress: newAddress()})
  assert.deepEqual(await statuses(12, guess), [...times(10, 400), ...times(2, 429)])
})

test('a success gives its tokens back', async () => {
  const localAddress = newAddress()
  for (let i = 0; i < 25; i++)
    assert.equal((await attempt('bob@example.com', 'right-secret', {localAddress})).status, 200)
})

test("guessing does not lock out the owner's browser, whose own bucket is limited too", async () => {
  const deviceOf = async email => ({
    headers: {cookie: (await attempt(email, 'right-secret')).headers['set-cookie'][0].split(';')[0]},
  })
  const [owner, lookAlike] = [await deviceOf('ross@example.com'), await deviceOf('rosss@example.com')]
  assert.match(owner.headers.cookie, /^sid_device=/)
  await statuses(10, () => attempt('ross@example.com', 'wrong-secret'))
  assert.equal((await attempt('ross@example.com', 'right-secret')).status, 429)
  assert.equal((await attempt('ross@example.com', 'right-secret', lookAlike)).status, 429)
  assert.equal((await attempt('ross@example.com', 'right-secret', owner)).status, 200)
  assert.deepEqual(await statuses(12, () => attempt('ross@example.com', 'wrong-secret', owner)), [
    ...times(10, 400),
    ...times(2, 429),
  ])
})

test('a password needs HTTPS, unless it comes from loopback', async () => {
  const remote = {'x-forwarded-for': '192.0.2.1'}
  const plain = await attempt('cy@example.com', 'right-secret', {headers: remote})
  assert.equal(plain.status, 403)
  assert.match(plain.text, /http-trusted-proxies.*login-require-https: false/)
  const secure = await attempt('cy@example.com', 'right-secret', {headers: {...remote, 'x-forwarded-proto': 'https'}})
  assert.equal(secure.json.addr, '192.0.2.1')
  assert.match(secure.cookie, /; Secure/)
})

test('the client is the rightmost untrusted address', async () => {
  for (const [headers, ip] of [
    [{'x-forwarded-for': '192.0.2.9, 192.0.2.1, 127.0.0.5'}, '192.0.2.1'],
    [{'x-forwarded-for': ['192.0.2.9', '[2001:DB8::1]:443']}, '2001:db8::1'],
    [{'x-forwarded-for': '192.0.2.9, junk'}, 'unknown'],
    [{'x-real-ip': '::ffff:192.0.2.2'}, '192.0.2.2'],
  ])
    await gateway.expect('GET /ip', 200, ip, {headers})
})

test('a cross-site password login is refused', async () =>
  assert.equal(
    (await attempt('cy@example.com', 'right-secret', {headers: {'sec-fetch-site': 'cross-site'}})).status,
    403,
  ))

test('a failed login leaves the session as it was', async () => {
  const {sid} = await attempt('cy@example.com', 'right-secret')
  assert.equal((await attempt('eve@example.com', 'wrong-secret', {sid})).cookie, undefined)
  await gateway.expect('GET /any/', 200, /cy@example\.com/, {sid})
})

test('a denied user gains nothing by logging in under another spelling', async () => {
  for (const [email, status] of [
    ['MAL@example.com', 401],
    ['mäl@example.com ', 401],
    ['mall@example.com', 200],
  ])
    await gateway.expect('GET /not-mal', status, undefined, {sid: (await attempt(email, 'right-secret')).sid})
})

test('a login can redirect', async () => {
  const res = await gateway.expect('POST /onward', 303, undefined, {
    json: {email: 'cy@example.com', password: 'right-secret'},
  })
  assert.equal(res.headers.location, '/home')
})

test('nobody is logged in by a query that found nothing, or by naming the provider none', async () => {
  for (const path of ['/no-rows', '/no-result', '/no-user']) await gateway.expect(`GET ${path}`, 401)
  await gateway.expect('GET /any/none', 400)
})

test('the log has an audit trail, and no password or session ID', async () => {
  const {sid} = await attempt('cy@example.com', 'right-secret')
  await attempt('typed-secret-here', 'wrong-secret')
  const {json} = await gateway.expect('GET /broken?password=wrong-secret', 400)
  await gateway.expect('PUT /logout', 200, undefined, {sid})
  await gateway.waitForLog(line => line.request_id === json.request_id && /error 1366/.test(line.error))
  await gateway.waitForLog(line => line.event === 'logout')
  const trail = new Set(
    gateway.logs.filter(line => line.message === 'audit').map(line => `${line.event} ${line.outcome}`),
  )
  assert.deepEqual([...trail].sort(), ['login failure', 'login refused', 'login success', 'logout success'])
  const everything = JSON.stringify(gateway.logs) + gateway.stderr + (await gateway.metrics()).text
  assert.doesNotMatch(everything, new RegExp(`(right|wrong|typed)-secret|${sid}`))
})
