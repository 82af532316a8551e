import assert from 'node:assert/strict'
import {freePort} from '../../../dist/src/cli/local/ports.js'
import {loginLine, until} from '../../support/client.js'
import {createDatabase} from '../../support/database.js'
import {startNginx} from './nginx.js'
import {startRedis} from './redis.js'
import {testsSharing} from './shared-servers.js'
import {assertLoggedIn, enrol, logIn, migrate, password, schema, serveSite} from './site.js'
import {WriteLoad} from './write-load.js'

let [db, redis, addresses, gateways, nginx, users] = []

async function serveAt(address) {
  const gateway = await serveSite({
    ...db.options,
    'http-addresses': address,
    'redis-url': redis.url,
    // So that only Redis can carry a logout.
    'session-refresh': '1h',
    'login-rate-limit': {account: {every: '1h'}},
  })
  await until(async () => (await gateway.metrics()).sum('jmpapi_redis_up') === 1)
  return gateway
}

const counted = (name, labels) => Promise.all(gateways.map(async one => (await one.metrics()).sum(name, labels)))

async function start() {
  ;[db, redis] = await Promise.all([createDatabase({schema}), startRedis()])
  await migrate(db.options)
  addresses = [`127.0.0.1:${await freePort()}`, `127.0.0.1:${await freePort()}`]
  gateways = await Promise.all(addresses.map(serveAt))
  nginx = await startNginx(addresses)
  users = await enrol(nginx)
}

const stop = () => Promise.all([nginx?.stop(), redis?.kill(), ...(gateways ?? []).map(gateway => gateway.stop())])

const test = testsSharing({start, stop})

test('a login on one works on the other, and a logout holds on both', async t => {
  const [{email}] = users
  const rounds = 25
  for (let round = 0; round < rounds; round++) {
    const sid = await logIn(nginx, email)
    for (const gateway of gateways) await gateway.expect('GET /me', 200, email, {sid})
    await nginx.expect('GET /me', 200, email, {sid})
    await nginx.expect('PUT /logout', 200, undefined, {sid})
    for (const gateway of gateways) await gateway.expect('GET /me', 401, undefined, {sid})
  }
  const logouts = await counted('jmpapi_http_requests_total', {route: '/logout'})
  t.diagnostic(`${rounds} logins and logouts; the gateways took ${logouts.join(' and ')} of the logouts`)
  assert.ok(logouts.every(count => count > 0))
})

test("the gateway sees the client's address and scheme, and nothing that the client claims", async () => {
  const claims = {'x-forwarded-for': '192.0.2.1', 'x-real-ip': '192.0.2.1', 'x-forwarded-proto': 'http'}
  const headers = {...claims, origin: nginx.base.origin}
  const res = await nginx.expect(loginLine(users[1].email, password), 200, undefined, {headers})
  assert.equal(res.json.addr, '127.0.0.1')
  assert.match(res.cookie, /; Secure/)
  await nginx.expect('GET /metrics', 404)
  await until(() => nginx.accessLog().includes('GET "/login" 200'))
  assert.doesNotMatch(nginx.accessLog(), /password/)
})

test('the guess limit is shared', async t => {
  const json = {email: users[2].email, password: 'a wrong guess'}
  const guesses = Array.from({length: 80}, (_, i) =>
    nginx.send('POST /login', {json, localAddress: `127.0.1.${i + 1}`}),
  )
  const refused = (await Promise.all(guesses)).filter(res => res.status === 429).length
  const refusals = await counted('jmpapi_http_requests_total', {route: '/login', status: 429})
  t.diagnostic(`of 80 guesses from 80 addresses ${80 - refused} were tried; refusals: ${refusals.join(' and ')}`)
  assert.equal(refused, 70)
  assert.ok(refusals.every(count => count > 0))
})

test('a rolling restart fails no request', async t => {
  const load = new WriteLoad(nginx, users)
  t.after(() => load.stop())
  const restarts = 10
  for (let i = 0; i < restarts; i++) {
    await load.flowing(100)
    assert.deepEqual(await gateways[i % 2].stop(), {code: 0, signal: null})
    gateways[i % 2] = await serveAt(addresses[i % 2])
  }
  await load.flowing()
  t.diagnostic(`${restarts} restarts`)
  for (const line of nginx.errors().split('\n')) if (line && !/refused|disabled|no live/.test(line)) t.diagnostic(line)
  await load.finish(t, db.query)
  await assertLoggedIn(nginx, users)
})
