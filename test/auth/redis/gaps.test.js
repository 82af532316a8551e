import assert from 'node:assert/strict'
import {describe, test} from 'node:test'
import {sessionKey} from '../../../dist/src/auth/sessions/session-id.js'
import {until} from '../../support/client.js'
import {startRelay, withoutRedis} from '../../support/redis.js'
import {addUser, heldBy, redisFor, startMember, startMembers, urlOf} from './support.js'

/** Only a gateway that has been heard can be missed, and two that start together may be up before that. */
async function startAcquainted(t, oneUrl, otherUrl) {
  const members = await startMembers(t, oneUrl, otherUrl)
  await logOutCrosswise(...members)
  return members
}

/** `far` reaches Redis through a relay, and `near` directly. */
async function nearAndFar(t) {
  const redis = await redisFor(t)
  const relay = await startRelay(redis.port)
  const [near, far] = await startAcquainted(t, redis.url, urlOf(relay))
  function disconnect() {
    relay.target = undefined
    relay.cut()
    return far.untilUp(false)
  }
  function reconnect() {
    relay.target = redis.port
    return far.untilUp()
  }
  return {redis, relay, near, far, disconnect, reconnect}
}

/** Each logs out a session that the other holds, which must then end there. */
async function logOutCrosswise(a, b, meanwhile = () => {}) {
  const [one, other] = [await heldBy(a, b), await heldBy(a, b)]
  await Promise.all([a.logOut(one), b.logOut(other)])
  await meanwhile()
  await Promise.all([b.untilRefused(one), a.untilRefused(other)])
}

describe('a gap loses no revocation', {skip: withoutRedis, concurrency: true}, () => {
  test('when Redis restarts', async t => {
    const redis = await redisFor(t)
    const [a, b] = await startMembers(t, redis.url, redis.url)
    await redis.kill()
    await logOutCrosswise(a, b, redis.start)
  })

  test('a gateway that was away has caught up when it reports Redis up', async t => {
    const {near, far, disconnect, reconnect} = await nearAndFar(t)
    await disconnect()
    const [loggedOut, banned, returned, kept] = await Promise.all([1, 2, 3, 4].map(() => heldBy(near, far)))
    await far.logOut(returned, true)
    await near.logIn(returned)
    await near.logOut(loggedOut)
    await near.ban(banned)
    await reconnect()
    assert.deepEqual(await Promise.all([loggedOut, banned, returned, kept].map(far.serves)), [false, false, true, true])
    assert.ok(await near.serves(returned))
  })

  test('while a gateway stays cut off, logouts pass both ways by the database', async t => {
    const {near, far, disconnect} = await nearAndFar(t)
    await disconnect()
    await until(() => near.coordinator.silentGateways)
    await logOutCrosswise(near, far)
  })

  test('what could not be announced is announced later, though the database does not know of it', async t => {
    const {near, far, disconnect, reconnect} = await nearAndFar(t)
    const id = await heldBy(near, far)
    await disconnect()
    await far.sessions.close(id)
    await reconnect()
    await near.untilRefused(id)
  })

  test('a gateway that was away is sent what it missed, though the database does not know of it', async t => {
    const {near, far, disconnect, reconnect} = await nearAndFar(t)
    const id = await heldBy(near, far)
    await disconnect()
    await near.sessions.close(id)
    await reconnect()
    await far.untilRefused(id)
  })

  test('a Redis that flaps costs a bounded number of lookups, and the last gap is made good', async t => {
    const {near, far, relay} = await nearAndFar(t)
    const id = await heldBy(near, far)
    const [start, before] = [performance.now(), far.lookups]
    const claim = {region: 'route', key: 'connected', burst: 1, every: 60_000}
    for (let flap = 0; flap < 6; flap++) {
      relay.cut()
      await until(async () => (await far.serves(id)) && far.coordinator.take([claim]))
    }
    assert.ok(far.lookups - before <= 3 + (performance.now() - start) / 5000)
    relay.cut()
    await near.logOut(id)
    await far.untilRefused(id)
  })

  test('when a connection goes silent', async t => {
    const {near, far, relay} = await nearAndFar(t)
    relay.silence()
    await logOutCrosswise(near, far)
    await far.untilUp()
  })

  test('when a gateway stops with a logout that it could not announce', async t => {
    const {near, far, disconnect} = await nearAndFar(t)
    const id = await heldBy(near, far)
    await disconnect()
    await far.logOut(id)
    await far.coordinator.close()
    await near.untilRefused(id)
  })

  for (const denied of ['-publish', 'resetchannels'])
    test(`when a gateway that has never been heard, for "${denied}", logs out and stops`, async t => {
      const redis = await redisFor(t)
      const [b] = await startMembers(t, redis.url)
      const mute = await startMember(t, await addUser(redis, 'mute', denied))
      await until(() => mute.coordinator.take([{region: 'route', key: 'connected', burst: 1, every: 60_000}]))
      const id = await heldBy(mute, b)
      await mute.logOut(id)
      assert.ok(!mute.coordinator.isUp)
      await mute.coordinator.close()
      await b.untilRefused(id)
    })

  test('when a gateway starts with Redis out of reach', async t => {
    const [redis, relay] = [await redisFor(t), await startRelay(undefined)]
    const [near, far] = [await startMember(t, redis.url), await startMember(t, urlOf(relay))]
    await logOutCrosswise(near, far, () => Object.assign(relay, {target: redis.port}))
  })

  test('when a failover leaves a gateway connected to the demoted server', async t => {
    const [old, promoted] = await Promise.all([redisFor(t), redisFor(t)])
    const relay = await startRelay(old.port)
    const [a, b] = await startMembers(t, urlOf(relay), promoted.url)
    await old.command('REPLICAOF', '127.0.0.1', promoted.port)
    await a.untilUp(false)
    await logOutCrosswise(a, b, () => Object.assign(relay, {target: promoted.port}))
    await a.untilUp()
  })

  test('when reloads move the gateways to another Redis one by one', async t => {
    const [old, next] = await Promise.all([redisFor(t), redisFor(t)])
    const [a, b] = await startAcquainted(t, old.url, old.url)
    await a.configure(next.url)
    await logOutCrosswise(a, b)
    await logOutCrosswise(a, b, () => b.configure(next.url))
    await until(() => !a.coordinator.silentGateways && !b.coordinator.silentGateways)
  })

  test('when a reload gives a gateway its first Redis', async t => {
    const redis = await redisFor(t)
    const [a, alone] = [await startMember(t, redis.url), await startMember(t, undefined)]
    await logOutCrosswise(a, alone, () => alone.configure(redis.url))
  })

  test('a gateway that stops in good order is not missed', async t => {
    const redis = await redisFor(t)
    const [a, b] = await startAcquainted(t, redis.url, redis.url)
    await a.coordinator.close()
    const listener = await redis.open()
    t.after(() => listener.destroy())
    let heartbeats = 0
    await listener.subscribe('jmpapi:sessions', () => heartbeats++)
    await until(() => heartbeats > 5)
    assert.equal(b.coordinator.silentGateways, 0)
  })

  test('a gateway that speaks only the messages of release 0.1 is understood, answered and missed', async t => {
    const redis = await redisFor(t)
    const [[member], old] = await Promise.all([startMembers(t, redis.url), redis.open()])
    t.after(() => old.isOpen && old.destroy())
    const inbox = []
    await old.subscribe(['jmpapi:sessions', 'jmpapi:gateway:old'], text => {
      const {from, number, event} = JSON.parse(text)
      if (from === 'old') return
      inbox.push({number, event})
      if (event) old.publish(`jmpapi:gateway:${from}`, JSON.stringify({from: 'old', number})).catch(() => {})
    })
    const [ours, theirs, unannounced] = [await heldBy(member), await heldBy(member), await heldBy(member)]
    const closed = id => ({kind: 'closed', key: sessionKey(id).toString('base64url'), until: Number.MAX_SAFE_INTEGER})
    await member.logOut(ours)
    assert.deepEqual((await until(() => inbox.find(({event}) => event?.key))).event, closed(ours))
    await old.publish('jmpapi:sessions', JSON.stringify({from: 'old', number: 7, event: closed(theirs)}))
    await until(() => inbox.some(({number, event}) => number === 7 && !event))
    assert.ok(!(await member.serves(theirs)))

    old.destroy()
    await (await startMember(t, undefined)).logOut(unannounced)
    await member.untilRefused(unannounced)
  })
})
