import assert from 'node:assert/strict'
import {beforeEach, test} from 'node:test'
import {call, column, lookUp, migratedDatabase, register, withConnection} from './fixtures.js'

const database = await migratedDatabase()
const uid = await register(database, 'ada@example.com')

const set = (name, value) => call(database, 'jmpapi_config_set', name, String(value))
const store = (id, age, idle) =>
  database.query(
    'INSERT INTO sessions VALUES (?, ?, FROM_UNIXTIME(UNIX_TIMESTAMP() - ?), FROM_UNIXTIME(UNIX_TIMESTAMP() - ?))',
    [id, uid, age, idle],
  )
const idleSeconds = async id =>
  (await column(database, 'SELECT UNIX_TIMESTAMP() - UNIX_TIMESTAMP(last_used) FROM sessions WHERE id = ?', [id]))[0]

beforeEach(async () => {
  await database.query('DELETE FROM sessions')
  await set('session-timeout', 3600)
  await set('session-lifetime', 7200)
})

for (const zone of ['+00:00', '-11:00', '+13:00'])
  test(`limits hold, and times are UTC, in the zone ${zone}`, async () => {
    await store('live', 7000, 3500)
    await store('idle', 3700, 3700)
    await store('old', 7300, 0)
    await withConnection(database, async connection => {
      await connection.query('SET time_zone = ?', [zone])
      const found = async id => (await connection.query('CALL AuthSession(?)', [id]))[0][0]
      const isAgo = (seconds, ago) => Math.abs(Date.now() / 1000 - seconds - ago) < 60
      const live = await found('live')
      assert.ok(isAgo(live.created, 7000) && isAgo(live.last_used, 0))
      assert.deepEqual([live.timeout, live.lifetime], [3600, 7200])
      for (const id of ['idle', 'old', 'idle', 'LIVE']) assert.equal(await found(id), undefined)

      const [listed] = await connection.query("CALL jmpapi_session_list(?, 'live')", [uid])
      assert.equal(listed.length, 1)
      assert.ok(isAgo(Date.parse(listed[0].created) / 1000, 7000))
      await connection.query('CALL jmpapi_session_sweep()')
    })
    assert.deepEqual(await column(database, 'SELECT id FROM sessions'), ['live'])
  })

test('0 is no limit, and so in effect is the greatest value', async () => {
  for (const value of [0, 2 ** 31 - 1]) {
    await store(`ancient${value}`, 1e8, 1e8)
    await set('session-timeout', value)
    await set('session-lifetime', value)
    await call(database, 'jmpapi_session_sweep')
    assert.equal((await lookUp(database, `ancient${value}`)).uid, uid)
  }
})

test('a lookup writes only when the stored time has grown stale', async () => {
  await store('fresh', 1000, 60)
  await store('stale', 1000, 400)
  await lookUp(database, 'fresh')
  await lookUp(database, 'stale')
  assert.ok((await idleSeconds('fresh')) >= 60)
  assert.ok((await idleSeconds('stale')) < 60)
})

test('one sweep is bounded, and later ones finish the work', async () => {
  await store('live', 0, 0)
  await database.query('INSERT INTO sessions SELECT seq, ?, NOW(), NOW() - INTERVAL 1 DAY FROM seq_1_to_20100', [uid])
  const left = async () => {
    await call(database, 'jmpapi_session_sweep')
    return (await column(database, 'SELECT COUNT(*) FROM sessions'))[0]
  }
  let before = await left()
  assert.ok(before > 100 && before < 20_000)
  for (let now; before > 1; before = now) {
    now = await left()
    assert.ok(now < before)
  }
  assert.deepEqual(await column(database, 'SELECT id FROM sessions'), ['live'])
})
