import assert from 'node:assert/strict'
import {test} from 'node:test'
import {until} from '../../support/client.js'
import {startRedis, withoutRedis} from '../../support/redis.js'
import {startStandIns} from './stand-ins.js'
import {assertRefused, serve, Visitor} from './support.js'

test('with Redis, a state is good once over all gateways; logins go on without it', {skip: withoutRedis}, async t => {
  const [standIns, redis] = await Promise.all([startStandIns(), startRedis()])
  const options = {'redis-url': redis.url, 'session-secret': 'one secret for every gateway'}
  const gateways = await Promise.all([serve(standIns, options), serve(standIns, options)])
  t.after(() => Promise.all(gateways.map(gateway => gateway.stop())))
  for (const gateway of gateways) await until(async () => (await gateway.metrics()).sum('jmpapi_redis_up'))

  const ada = new Visitor(gateways[0], standIns)
  const flow = await ada.begin('github')
  assert.equal((await ada.finish(flow, {gateway: gateways[1]})).status, 200)
  ada.cookies.set('sid', flow.res.sid)
  assertRefused(await ada.finish(flow), 'state-used')
  assert.equal(standIns.count('github/token'), 1)

  await redis.kill()
  assert.equal((await ada.logIn('github')).status, 200)
})
