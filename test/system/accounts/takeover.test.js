import assert from 'node:assert/strict'
import {test} from 'node:test'
import {call, column, lookUp, migratedDatabase, passwordLogin, providerLogin, register, statusOf} from './fixtures.js'

const database = await migratedDatabase()
await register(database, 'admin@example.com')

const viaGoogle = (id, email, more) => providerLogin(database, 'google', id, email, more)
const changeEmail = (uid, email, byAdmin = false) =>
  statusOf(call(database, 'jmpapi_user_update', uid, email, null, null, null, byAdmin))
const setRegistration = value => call(database, 'jmpapi_config_set', 'auto-register', value)

async function invite(email) {
  const [[row]] = await call(database, 'jmpapi_user_invite', 'google', null, email, null, null, true)
  return Object.values(row)[0]
}

async function member(email) {
  await register(database, email)
  return passwordLogin(database, email)
}

test('registering an email first does not get its owner into the account', async () => {
  const squatter = await member('first@example.com')
  await assert.rejects(viaGoogle('first', 'First@example.com'), {errno: 1062, sqlMessage: /Log in to it first.*link/})
  assert.equal(await statusOf(invite('first@example.com')), 409)
  assert.deepEqual(await column(database, 'SELECT id FROM associations WHERE uid = ?', [squatter.uid]), [])
})

test("an account's email cannot be registered again, nor reached from another provider", async () => {
  await viaGoogle('owner', 'owner@example.com')
  assert.equal(await statusOf(register(database, 'OWNER@example.com')), 409)
  assert.equal(await statusOf(providerLogin(database, 'github', 'owner', 'owner@example.com')), 409)
  for (const id of ['other', 'OWNER', 'owner ']) assert.equal(await statusOf(viaGoogle(id, 'owner@example.com')), 409)
  assert.equal(await statusOf(passwordLogin(database, 'owner@example.com', '')), 400)
})

test('an invitation admits only its own address at its own provider, once', async () => {
  const uid = await invite('kim@invited.example')
  const stranger = await member('stranger@example.com')
  assert.equal(await statusOf(register(database, 'kim@invited.example')), 409)
  assert.equal(await changeEmail(stranger.uid, 'kim@invited.example'), 409)
  assert.equal(await statusOf(providerLogin(database, 'github', 'kim', 'kim@invited.example')), 409)
  for (const lookalike of [
    'kim@invíted.example',
    'kim@ınvited.example',
    '\u212aim@invited.example',
    'kim@invited.example ',
  ])
    assert.notEqual((await viaGoogle(lookalike, lookalike).catch(error => error)).uid, uid, lookalike)
  assert.equal(await statusOf(viaGoogle('kim', 'kim@invited.example', {previous: stranger})), 409)

  assert.equal((await viaGoogle('kim', 'Kim@Invited.example')).uid, uid)
  assert.equal(await statusOf(viaGoogle('second', 'kim@invited.example')), 409)
})

test("an address that is invited to another's account cannot be taken", async () => {
  const [host, thief] = [await member('host@example.com'), await member('thief@example.com')]
  await call(database, 'jmpapi_association_put', host.uid, 'google', null, 'host@work.example', null, null)
  assert.equal(await changeEmail(thief.uid, 'host@work.example'), 409)
  assert.equal(await statusOf(register(database, 'host@work.example')), 409)
  assert.equal((await viaGoogle('host', 'host@work.example')).uid, host.uid)
})

test('changing your email does not move your invitation, but an admin mending it does', async () => {
  const mover = await member('mover@example.com')
  await call(database, 'jmpapi_association_put', mover.uid, 'google', null, null, null, null)
  assert.equal(await changeEmail(mover.uid, 'victim@example.com'), 200)
  assert.equal(await statusOf(viaGoogle('victim', 'victim@example.com')), 409)

  const uid = await invite('typo@example.com')
  assert.equal(await changeEmail(uid, 'meant@example.com', true), 200)
  assert.notEqual((await viaGoogle('typo', 'typo@example.com')).uid, uid)
  assert.equal((await viaGoogle('meant', 'meant@example.com')).uid, uid)
})

test('with registration closed, a user cannot take a name that an access rule trusts', async t => {
  const user = await viaGoogle('closed', 'closed@work.example', {previous: await member('closed@example.com')})
  await setRegistration('false')
  t.after(() => setRegistration('true'))
  assert.equal(await changeEmail(user.uid, 'boss@example.com'), 400)
  assert.equal(await changeEmail(user.uid, 'CLOSED@example.com'), 400)
  assert.equal(await changeEmail(user.uid, 'closed@example.com'), 200)
  assert.equal(await changeEmail(user.uid, 'closed@work.example'), 200)
  assert.equal(await statusOf(register(database, 'boss@example.com')), 401)
  assert.equal(await statusOf(viaGoogle('boss', 'boss@example.com')), 404)
  await invite('guest@example.com')
  assert.equal(await statusOf(viaGoogle('guest', 'guest@example.com')), 200)
})

test("a session's user is the stored email, whatever was typed or the provider now says", async () => {
  await register(database, 'jose@example.com')
  assert.equal((await passwordLogin(database, 'JOSE@example.com')).user, 'jose@example.com')
  for (const lookalike of ['josé@example.com', 'jose@example.com ', 'joſe@example.com']) {
    assert.equal(await statusOf(passwordLogin(database, lookalike)), 400)
    assert.equal((await call(database, 'jmpapi_password_of_email', lookalike))[0][0].hash, null)
  }
  await viaGoogle('renamed', 'renamed@example.com')
  assert.equal((await viaGoogle('renamed', 'admin@example.com')).user, 'renamed@example.com')
})

test('a provider is linked by a live session, to one account', async () => {
  const [ada, eve] = [await member('ada@example.com'), await member('eve@example.com')]
  const linked = await viaGoogle('ada', 'ada@work.example', {previous: ada})
  assert.equal(linked.uid, ada.uid)
  await call(database, 'AuthLogout', ada.sid)
  assert.equal((await viaGoogle('ada', 'ada@work.example')).uid, ada.uid)

  assert.equal(await statusOf(viaGoogle('ada', 'ada@work.example', {previous: eve})), 409)
  assert.equal(await statusOf(viaGoogle('eve', 'eve@work.example', {previous: linked})), 409)
  assert.equal(
    await statusOf(call(database, 'jmpapi_association_put', eve.uid, 'google', 'ada', null, null, null)),
    409,
  )
  for (const previous of [ada, {sid: eve.sid, uid: ada.uid}])
    assert.equal(await statusOf(providerLogin(database, 'github', 'eve', 'eve@work.example', {previous})), 401)
})

test("a provider's missing or overlong identity is refused, and a long avatar is kept whole", async () => {
  for (const [id, email] of [
    [null, 'a@long.example'],
    ['', 'a@long.example'],
    ['a', null],
    ['a', `${'a'.repeat(128)}@long.example`],
  ])
    assert.equal(await statusOf(viaGoogle(id, email)), 400)
  const avatar = `https://example.com/${'a'.repeat(1500)}`
  const session = await viaGoogle('long', 'a@long.example', {avatar, name: 'n'.repeat(500)})
  assert.deepEqual([session.avatar, session.name.length], [avatar, 128])
})

test('a disabled user gets in by no way', async () => {
  const user = await viaGoogle('off', 'off@example.com', {previous: await member('off@example.com')})
  await database.query('UPDATE users SET enabled = FALSE WHERE id = ?', [user.uid])
  assert.equal(await lookUp(database, user.sid), undefined)
  assert.equal(await statusOf(passwordLogin(database, 'off@example.com')), 400)
  assert.equal(await statusOf(viaGoogle('off', 'off@example.com')), 401)
})
