import assert from 'node:assert/strict'
import {randomUUID} from 'node:crypto'
import {mkdirSync, rmSync} from 'node:fs'
import {join} from 'node:path'
import {after, before, describe, test} from 'node:test'
import {until} from '../../support/client.js'
import {createDatabase} from '../../support/database.js'
import {startGateway} from '../../support/gateway.js'
import {startRedis, withoutRedis} from '../../support/redis.js'
import {addUser, redisFor} from './support.js'

const schema = 'CREATE TABLE logins (sid VARCHAR(48) COLLATE utf8mb4_bin PRIMARY KEY, user TEXT)'
const asked = "JSON_TABLE({session.ids}, '$[*]' COLUMNS (id VARCHAR(48) COLLATE utf8mb4_bin PATH '$')) asked"

const yaml = `
endpoints:
  /.*:
    any:
      handler: session
      sql: SELECT user FROM logins WHERE sid = {session.id}
      recheck: SELECT sid, user FROM ${asked} JOIN logins ON sid = id
  /login:
    post:
      handler: login
      provider: none
      sql: REPLACE INTO logins VALUES ({session.id}, 'ann') RETURNING 'user', user
  /guess/{user}: {args: {user: {}}, post: {handler: login, provider: none, sql: 'SELECT 1, 2 FROM DUAL WHERE FALSE'}}
  /logout: {put: {handler: logout, sql: 'DELETE FROM logins WHERE sid = {session.id}'}}
  /ban/{user}: {put: {sql: 'DELETE FROM logins WHERE user = {args.user}', refresh-sessions: '{args.user}'}}
  /me: {allow: $authenticated, get: {reply: ok}}
  /socket: {allow: $authenticated, get: {handler: websocket, on-message: [{sql: SELECT 1}]}}`

describe('two gateways whose Redis fails', {skip: withoutRedis}, () => {
  let [redis, db, a, b] = []
  const isUp = async gateway => (await gateway.metrics()).sum('jmpapi_redis_up') === 1
  const untilBoth = wanted =>
    until(async () => (await isUp(a)) === wanted && (await isUp(b)) === wanted, `redis_up to be ${wanted}`)
  const logOut = (gateway, sid) => gateway.expect('PUT /logout', 200, undefined, {sid})
  const untilRefused = (gateway, sid) => until(() => gateway.expect('GET /me', 401, undefined, {sid}), 'a 401', 40_000)
  const subscribers = async () => String(await redis.command('CLIENT', 'LIST', 'TYPE', 'pubsub')).match(/\bid=\d+/g)
  const set = (name, value) => redis.command('CONFIG', 'SET', name, value)

  /** A session that both hold. Its user has the name of its ID. */
  async function held() {
    const sid = randomUUID()
    await db.query('INSERT INTO logins VALUES (?, ?)', [sid, sid])
    for (const gateway of [a, b]) await gateway.expect('GET /me', 200, undefined, {sid})
    return sid
  }

  /** Of twelve at a new account, whose bucket holds four. */
  async function guessesThatCount() {
    const line = `POST /guess/${randomUUID()}`
    let count = 0
    for (let i = 0; i < 12; i++) if ((await [a, b][i % 2].send(line)).status !== 429) count++
    return count
  }

  /** Each gateway must say why once, keep its subscription, limit by itself, and recover. */
  async function survives({begin, end, reason, guesses = 8}) {
    await untilBoth(true)
    const [connections, sid] = [await subscribers(), await held()]
    const seen = [a.logs.length, b.logs.length]
    await begin()
    try {
      // No request has met the fault yet.
      await untilBoth(false)
      assert.equal(await guessesThatCount(), guesses)
      await logOut(a, sid)
      await untilRefused(b, sid)
      assert.ok(!(await isUp(a)) && !(await isUp(b)))
    } finally {
      await end()
    }
    await untilBoth(true)
    assert.equal(await guessesThatCount(), 4)
    assert.deepEqual(await subscribers(), connections)
    for (const [index, {logs}] of [a, b].entries()) {
      const lines = logs.slice(seen[index]).filter(({error}) => reason.test(error))
      assert.equal(lines.length, 1, JSON.stringify(lines))
      assert.doesNotMatch(JSON.stringify(logs), /user-secret/)
    }
  }

  before(async () => {
    ;[redis, db] = await Promise.all([startRedis(), createDatabase({schema})])
    const options = {
      ...db.options,
      'http-threads': 1,
      'sql-threads': 1,
      'redis-url': `${await addUser(redis, 'jmpapi')}/3`,
      'session-secret': 'one secret for both of these gateways',
      'session-refresh': '10m',
      'login-rate-limit': {address: 'off', account: {burst: 4, every: '1h'}},
    }
    ;[a, b] = await Promise.all([1, 2].map(() => startGateway({yaml, options})))
    await untilBoth(true)
  })
  after(() => redis.kill())

  test('the documented ACL suffices', async () => {
    assert.equal(await guessesThatCount(), 4)
    const {sid} = await a.expect('POST /login', 200)
    await b.expect('GET /me', 200, undefined, {sid})
    await logOut(a, sid)
    await untilRefused(b, sid)
    assert.deepEqual(await redis.command('ACL', 'LOG'), [])
  })

  test('killed subscriptions lose no logout or ban, and a websocket closes', async () => {
    const [loggedOut, banned, connected, kept] = [await held(), await held(), await held(), await held()]
    const {socket, closed} = await b.connect('/socket', {sid: connected})
    await redis.command('CLIENT', 'KILL', 'TYPE', 'pubsub')
    await Promise.all([logOut(a, loggedOut), logOut(a, connected), a.expect(`PUT /ban/${banned}`, 200)])
    for (const sid of [loggedOut, banned]) await untilRefused(b, sid)
    await until(() => socket.readyState === socket.CLOSED)
    assert.equal(await closed, 1008)
    await b.expect('GET /me', 200, undefined, {sid: kept})
  })

  for (const command of ['time', 'eval', 'get', 'set', 'del', 'publish'])
    test(`an ACL that lacks ${command} shows`, () =>
      survives({
        begin: () => redis.command('ACL', 'SETUSER', 'jmpapi', `-${command}`),
        end: () => redis.command('ACL', 'SETUSER', 'jmpapi', `+${command}`),
        reason: /NOPERM|can't run|ACL/,
        guesses: ['del', 'publish'].includes(command) ? 4 : 8,
      }))

  test('a read-only replica shows', async t => {
    const primary = await redisFor(t)
    await survives({
      begin: () => redis.command('REPLICAOF', '127.0.0.1', primary.port),
      end: () => redis.command('REPLICAOF', 'NO', 'ONE'),
      reason: /replica/,
    })
  })

  test('full memory shows', () =>
    survives({begin: () => set('maxmemory', 1), end: () => set('maxmemory', 0), reason: /OOM/}))

  test('a failed snapshot shows', () =>
    survives({
      async begin() {
        rmSync(join(redis.folder, 'dump.rdb'), {force: true})
        mkdirSync(join(redis.folder, 'dump.rdb'))
        await set('save', '3600 1')
        await redis.command('BGSAVE')
      },
      end: () => set('save', ''),
      reason: /MISCONF/,
    }))

  test('a subscriber that is dropped for a full output buffer catches up', async () => {
    const sid = await held()
    b.signal('SIGSTOP')
    await set('client-output-buffer-limit', 'pubsub 256kb 0 0')
    const filler = JSON.stringify({from: 'filler', number: 0, event: {kind: 'goodbye'}}).padEnd(1 << 20)
    await redis.command('PUBLISH', 'jmpapi:sessions', filler)
    await until(async () => (await subscribers())?.length === 1 && isUp(a))
    await logOut(a, sid)
    b.signal('SIGCONT')
    await untilRefused(b, sid)
  })

  test("a gateway that is killed between a logout's SQL and its announcement is missed", async () => {
    await untilBoth(true)
    const sid = await held()
    a.signal('SIGKILL')
    await db.query('DELETE FROM logins WHERE sid = ?', [sid])
    await untilRefused(b, sid)
    await until(async () => (await b.metrics()).sum('jmpapi_redis_silent_gateways') === 1)
  })
})
