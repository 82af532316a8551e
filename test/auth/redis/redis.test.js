import assert from 'node:assert/strict'
import {before, describe, test} from 'node:test'
import {loginLine, until} from '../../support/client.js'
import {startRedis, withoutRedis} from '../../support/redis.js'
import {createFixtureDatabase, serveFixtures} from '../../system/conformance/serve.js'

const yaml = `
apis:
  extra:
    endpoints:
      /demote/{uid}: {put: {sql: 'DELETE FROM roles WHERE person = {args.uid}', refresh-sessions: '{args.uid}'}}`
const admin = loginLine('admin@example.com', 'correct horse')

describe('two gateways with Redis', {skip: withoutRedis}, () => {
  let [redis, a, b] = []
  const isUp = async gateway => (await gateway.metrics()).sum('jmpapi_redis_up') === 1
  const bothUp = () => until(async () => (await isUp(a)) && isUp(b))

  async function guessesThatCount(email) {
    const guesses = Array.from({length: 30}, (_, i) => [a, b][i % 2].send(loginLine(email, 'wrong horse')))
    return (await Promise.all(guesses)).filter(res => res.status !== 429).length
  }

  before(async () => {
    redis = await startRedis()
    const database = await createFixtureDatabase()
    const limits = {address: 'off', account: {every: '1h'}}
    const options = {
      'redis-url': redis.url,
      'session-secret': 'shared',
      'session-refresh': '1h',
      'login-rate-limit': limits,
    }
    ;[a, b] = await Promise.all([1, 2].map(() => serveFixtures({database, yaml, options})))
    await bothUp()
  })

  test('a login on one works on the other, and a logout holds on both at once', async () => {
    for (let round = 0; round < 15; round++) {
      const {sid} = await a.expect(admin, 200)
      await b.expect('GET /who', 200, 'admin@example.com', {sid})
      await a.expect('PUT /logout', 200, undefined, {sid})
      await b.expect('GET /who', 401, undefined, {sid})
    }
  })

  test('an ID that a client keeps can log in again at the other gateway', async () => {
    const headers = {authorization: (await a.send('GET /login/')).sid}
    await a.expect(admin, 200, undefined, {headers})
    await a.expect('PUT /logout', 200, undefined, {headers})
    await b.expect(admin, 200, undefined, {headers})
    await a.expect('GET /who', 200, undefined, {headers})
  })

  test('a change of rights holds on both at once', async () => {
    const {sid} = await a.expect(loginLine('member@example.com', 'pässword +&=%'), 200)
    await a.expect('GET /staff', 200, undefined, {sid})
    await b.expect('PUT /demote/2', 200)
    await a.expect('GET /staff', 401, undefined, {sid})
  })

  test('the guess limit is shared', async () => assert.equal(await guessesThatCount('one@example.com'), 10))

  for (const [fault, begin, end] of [
    ['dead', () => redis.kill(), () => redis.start()],
    ['frozen', () => redis.signal('SIGSTOP'), () => redis.signal('SIGCONT')],
  ])
    test(`while Redis is ${fault} logins go on, limits are per gateway, and a metric says so`, async () => {
      await begin()
      const {sid} = await a.expect(admin, 200)
      await a.expect('PUT /logout', 200, undefined, {sid})
      await until(async () => !(await isUp(a)) && !(await isUp(b)))
      assert.equal(await guessesThatCount(`${fault}@example.com`), 20)
      await end()
      await bothUp()
      assert.equal(await guessesThatCount(`after-${fault}@example.com`), 10)
      assert.doesNotMatch(JSON.stringify(a.logs), /redis-secret/)
    })
})
