import assert from 'node:assert/strict'
import {test} from 'node:test'
import {until} from '../../support/client.js'
import {
  call,
  column,
  migratedDatabase,
  passwordLogin,
  providerLogin,
  register,
  sha256,
  statusOf,
  withConnection,
} from './fixtures.js'

const admins = database =>
  column(database, 'SELECT uid FROM user_groups JOIN users u ON u.id = uid WHERE gid = 1 AND enabled')

const countWaiting =
  "SELECT COUNT(*) FROM information_schema.PROCESSLIST WHERE DB = DATABASE() AND INFO REGEXP '^(UPDATE|REPLACE)'"

/** Starts the calls while a lock holds them all up, so that they truly race. Resolves with their sorted statuses. */
function race(database, calls, lock = 'SELECT * FROM jmpapi_state FOR UPDATE') {
  return withConnection(database, async gate => {
    await gate.query('START TRANSACTION')
    await gate.query(lock)
    const statuses = Promise.all(calls.map(start => statusOf(start())))
    await until(async () => (await column(database, countWaiting))[0] === calls.length, 'every call to wait')
    await gate.query('COMMIT')
    return (await statuses).sort()
  })
}

test('of the first users, one is the admin, and nobody is after the table is emptied', async () => {
  const database = await migratedDatabase()
  const calls = [1, 2, 3].flatMap(n => [
    () => register(database, `p${n}@example.com`),
    () => providerLogin(database, 'google', `${n}`, `g${n}@example.com`),
  ])
  assert.deepEqual(await race(database, calls), Array(6).fill(200))
  assert.equal((await admins(database)).length, 1)
  await database.query('DELETE FROM users')
  await register(database, 'late@example.com')
  assert.deepEqual(await admins(database), [])
})

test('one email gets one account, and one person at a provider gets one', async () => {
  const database = await migratedDatabase()
  const sameEmail = [
    () => register(database, 'ada@example.com'),
    () => register(database, 'ADA@example.com'),
    () => providerLogin(database, 'github', '1', 'ada@example.com'),
  ]
  assert.deepEqual(await race(database, sameEmail), [200, 409, 409])
  const samePerson = Array(3).fill(() => providerLogin(database, 'google', '2', 'bob@example.com'))
  assert.deepEqual(await race(database, samePerson), [200, 200, 200])
  assert.deepEqual(await column(database, 'SELECT COUNT(*) FROM users'), [2])
})

test('three admins who go at once leave one', async () => {
  const database = await migratedDatabase()
  for (const n of [1, 2, 3])
    await call(database, 'jmpapi_member_add', await register(database, `${n}@example.com`), 'admin')
  const calls = [
    () => call(database, 'jmpapi_user_delete', 1),
    () => call(database, 'jmpapi_user_update', 2, null, null, null, false, true),
    () => call(database, 'jmpapi_member_delete', 3, 'ADMÍN'),
  ]
  assert.deepEqual(await race(database, calls), [200, 200, 409])
  assert.equal((await admins(database)).length, 1)
})

test('unlinking two providers at once leaves one', async () => {
  const database = await migratedDatabase()
  await register(database, 'admin@example.com')
  const previous = await providerLogin(database, 'google', '1', 'ada@example.com')
  const {uid} = await providerLogin(database, 'github', '1', 'ada@example.com', {previous})
  const calls = ['google', 'github'].map(name => () => call(database, 'jmpapi_association_delete', uid, name, uid))
  assert.deepEqual(await race(database, calls), [200, 409])
  assert.deepEqual(await column(database, 'SELECT COUNT(*) FROM associations'), [1])
})

test('a login that has checked the old password does not outlive its change', async () => {
  const database = await migratedDatabase()
  await register(database, 'ada@example.com')
  const login = () => passwordLogin(database, 'ada@example.com')
  assert.deepEqual(await race(database, [login], "UPDATE users SET password_hash = 'changed'"), [400])
  assert.deepEqual(await column(database, 'SELECT id FROM sessions'), [])
})

test('of two changes of password at once, the one whose session was ended fails', async () => {
  const database = await migratedDatabase()
  const uid = await register(database, 'ada@example.com')
  const [hash] = await column(database, 'SELECT password_hash FROM users')
  const sessions = [await passwordLogin(database, 'ada@example.com'), await passwordLogin(database, 'ada@example.com')]
  const calls = sessions.map(
    ({sid}) =>
      () =>
        call(database, 'jmpapi_password_change', uid, sid, hash, sha256(sid), ''),
  )
  assert.deepEqual(await race(database, calls), [200, 401])
  const [survivor] = await column(database, 'SELECT id FROM sessions')
  assert.deepEqual(await column(database, 'SELECT password_hash FROM users'), [sha256(survivor)])
})
