import assert from 'node:assert/strict'
import {test} from 'node:test'
import {until} from '../../support/client.js'
import {startGateway} from '../../support/gateway.js'
import {column} from './fixtures.js'
import {otherPassword, password, startWorld} from './people.js'

const world = await startWorld({options: {'session-refresh': '2s', 'login-require-https': false}})
const {gateway, admin, guest, join, database} = world
const storedIds = ({id}) => column(database, 'SELECT id FROM sessions WHERE uid = ?', [id])

test('sessions are listed by device under handles, and ended singly by their owner', async () => {
  const [ann, bea] = [await join(), await join()]
  const phone = Object.assign(ann.elsewhere(), {
    headers: {'user-agent': `Phone/${'1'.repeat(999)}`, 'x-forwarded-for': '2001:db8::7'},
  })
  await phone.enter()
  const [own, other] = await ann.json('GET /account/sessions')
  assert.deepEqual([own.current, own.device, own.address], [true, null, '127.0.0.1'])
  assert.deepEqual([other.current, other.device.length, other.address], [false, 256, '2001:db8::7'])
  await gateway.expect('GET /me', 401, undefined, {sid: other.id})
  await bea.call(`DELETE /account/sessions/${other.id}`, undefined, 404)
  await ann.call(`DELETE /account/sessions/${other.id}`)
  assert.deepEqual([await ann.isIn(), await phone.isIn()], [true, false])

  assert.equal((await admin.json(`GET /users/${ann.id}/sessions`)).length, 1)
  await admin.call(`DELETE /users/${ann.id}/sessions`)
  assert.equal(await ann.isIn(), false)
})

test('a session that has ended, unknown to this gateway, cannot change or delete its account', async () => {
  const ann = await join()
  await database.query('DELETE FROM sessions WHERE uid = ?', [ann.id])
  await ann.call(`PUT /users/${ann.id}`, {name: 'Late'}, 401)
  await ann.call(`DELETE /users/${ann.id}`, undefined, 401)
  await admin.call('GET /users/9999/sessions', undefined, 404)
})

test('an old login cannot change the ways in or delete the account, until it is confirmed under a new ID', async () => {
  const ann = await join()
  const thief = Object.assign(guest(), {cookies: new Map(ann.cookies)})
  await world.age(ann)
  const changes = [
    [`PUT /users/${ann.id}`, {email: 'thief@evil.example'}],
    [`DELETE /users/${ann.id}`],
    [`DELETE /users/${ann.id}/associations/google`],
    ['POST /account/totp'],
    ['PUT /account/totp', {code: '123456'}],
    ['DELETE /account/totp'],
    ['POST /account/recovery-codes'],
    ['POST /account/passkeys/options'],
    ['POST /account/passkeys', {passkey: {}}],
    ['DELETE /account/passkeys/1'],
    ['POST /account/keys', {name: 'x'}],
    ['DELETE /account/keys/1'],
    ['DELETE /account/sessions/x'],
    ['GET /fresh'],
  ]
  for (const [line, json] of changes) await thief.call(line, json, 401, 'recent-login')
  assert.equal((await thief.logIn('google', {id: 'thief', email: 'thief@evil.example'})).json.reason, 'recent-login')
  await ann.call(`PUT /users/${ann.id}`, {email: ann.email, name: 'Ann'})

  for (const json of [undefined, {password: otherPassword}, {code: '123456'}, {code: 'a'.repeat(24)}])
    await ann.call('POST /account/confirm', json, 400)
  await ann.call('GET /fresh', undefined, 401)
  await ann.call('POST /account/confirm', {password})
  await ann.call('POST /account/keys', {name: 'x'})
  await ann.call('GET /fresh')
  assert.equal(await thief.isIn(), false)
  assert.equal((await storedIds(ann)).length, 1)
})

test('a code confirms and keeps the second factor, and a linked provider confirms too', async () => {
  const ann = await (await join()).enrol()
  await world.age(ann)
  await ann.call('POST /account/confirm', {code: ann.code()})
  for (const path of ['fresh', 'strong']) await ann.call(`GET /${path}`)

  const bea = guest()
  const login = {id: 'bea', email: bea.email}
  await world.age({id: (await bea.logIn('google', login)).json.uid})
  await bea.call('PUT /password', {new_password: password}, 401, 'recent-login')
  await bea.logIn('google', login)
  await bea.call('PUT /password', {new_password: password})
})

test('a session ends at its greatest lifetime, though the setting says never', async () => {
  const ann = await join()
  await world.tamper('UPDATE sessions SET created = created - INTERVAL 31 DAY WHERE uid = ?', [ann.id])
  assert.equal(await ann.isIn(), false)
  await ann.enter()
  assert.equal((await ann.json('GET /account/sessions')).length, 1)
})

test('the table holds digests, which are no use as IDs, and which SQL is given and rechecks find', async () => {
  const ann = await join()
  const [stored] = await storedIds(ann)
  assert.ok(!(await world.dump()).includes(ann.cookies.get('sid')))
  for (const id of [stored, stored.slice(1)]) {
    await gateway.expect('GET /me', 401, undefined, {sid: id})
    await gateway.expect('GET /me', 401, undefined, {headers: {authorization: id}})
  }
  assert.equal((await ann.json('GET /by-id')).uid, ann.id)
  await until(
    async () =>
      (await ann.isIn()) && (await gateway.metrics()).sum('jmpapi_session_rechecks_total', {outcome: 'confirmed'}),
  )
})

test('live sessions last through the switch to digests, beside a gateway that has not made it', async t => {
  const plain = await world.serve({edition: 1})
  t.after(plain.stop)
  const [ann, bea] = [await join(), await join()]
  for (const person of [ann, bea]) {
    await person.call('PUT /logout')
    await Object.assign(person, {gateway: plain}).enter()
    assert.deepEqual(await storedIds(person), [person.cookies.get('sid')])
  }
  assert.equal(await ann.isIn(gateway), true)
  assert.match((await storedIds(ann))[0], /^#/)

  const started = await world.serve({file: 'auth.yaml'})
  t.after(started.stop)
  await until(async () => (await storedIds(bea))[0].startsWith('#'))
  assert.equal(await bea.isIn(started), true)
  await plain.expect('POST /refresh', 200)
  await bea.call('PUT /password', {password, new_password: otherPassword})
  assert.equal((await bea.json('GET /account/sessions'))[0].current, true)
  await bea.call('PUT /logout')
  assert.deepEqual(await storedIds(bea), [])
})

test('a session whose lookup gives no time is not taken for a recent login', async t => {
  const yaml = `endpoints:
    /.*: {any: {handler: session, sql: "SELECT 'ann' AS user FROM DUAL WHERE {session.id} = 'stored'"}}
    /login: {post: {handler: login, proof: own, sql: "SELECT 'user', 'ann'"}}
    /fresh: {get: {demand: recent-login, reply: fresh}}`
  const own = await startGateway({yaml, options: database.options})
  t.after(own.stop)
  await own.expect('GET /fresh', 401, /recent-login/, {sid: 'stored'})
  await own.expect('GET /fresh', 200, undefined, {sid: (await own.expect('POST /login', 200)).sid})
})
