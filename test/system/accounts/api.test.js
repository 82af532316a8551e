import assert from 'node:assert/strict'
import {test} from 'node:test'
import {forbidden, no, nulls, yes} from '../../support/edition.js'
import {column, password, sha256} from './fixtures.js'
import {startSite} from './site.js'

const {database, gateway, join, logIn, as} = await startSite()
const admin = await join('admin@example.com', 'Admin')
const get = async (user, path) => (await as(user, `GET ${path}`)).json
const isoTime = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$/

test('the example: register, log in, keep a private note, log out', async () => {
  const [ada, bob] = [await join('ada@example.com', 'Ada 😀'), await join('bob@example.com')]
  const session = await get(ada, '/login/')
  assert.deepEqual([session.user, session.name, session.group], [ada.email, 'Ada 😀', {authenticated: true}])

  const {json: note} = await as(ada, 'POST /notes', {text: "it's {mine}"})
  assert.deepEqual(await get(ada, '/notes'), [{...note, text: "it's {mine}", done: no}])
  await as(ada, `PUT /notes/${note.id}`, {done: true}, 200, {...note, done: yes})
  for (const method of ['GET', 'PUT', 'DELETE']) await as(bob, `${method} /notes/${note.id}?text=x`, undefined, 404)
  assert.equal((await get(admin, '/stats')).notes, 1)
  await as(ada, `DELETE /notes/${note.id}`, undefined, 200, note.id)

  const sessionsOfAda = () => column(database, 'SELECT id FROM sessions WHERE uid = ?', [ada.id])
  assert.equal((await sessionsOfAda()).length, 1)
  await as(ada, 'PUT /logout')
  await as(ada, 'GET /notes', undefined, 401)
  assert.deepEqual(await sessionsOfAda(), [])
})

test("passwords are stored as JmpAPI's users store them, each with its own salt", async () => {
  await join('salted@example.com')
  const rows = await database.query('SELECT password_hash AS hash, password_salt AS salt FROM users')
  assert.ok(rows.length > 1)
  for (const {hash, salt} of rows) assert.deepEqual([hash, salt.length], [sha256(salt + password), 32])
  assert.equal(new Set(rows.map(row => row.salt)).size, rows.length)
})

test('a password of 64 small letters and spaces is taken, and counts to its last character', async () => {
  const [email, long] = ['long@example.com', 'quince ladder oboe marsh violet anchor tundra pepper glove wharf']
  assert.equal(long.length, 64)
  await as(null, 'POST /register', {email, password: long})
  for (const wrong of [long.slice(0, -1), long.toUpperCase()])
    await as(null, 'POST /login', {email, password: wrong}, 400)
  await as(null, 'POST /login', {email, password: long})
})

test('registration refuses weak passwords and taken emails, and can be closed', async t => {
  const email = 'weak-chooser@example.com'
  for (const [weak, reason] of [
    ['short', /at least 8/],
    ['😀😀😀🙂', /at least 8/],
    [`${password} `.repeat(4), /at most 64/],
    ['PassWord123', /well known/],
    ['xyxyxyxyxy', /well known/],
    ['lkjihgfe', /well known/],
    ['Weak-Chooser', /name or email/],
  ])
    await as(null, 'POST /register', {email, password: weak}, 400, reason)
  await as(null, 'POST /register', {email: 'ADMIN@example.com', password}, 409, /Log in to it first/)

  await as(null, 'GET /register', undefined, 200, {open: true, password_min_length: 8, password_max_length: 64})
  await as(admin, 'PUT /config/auto-register', {value: false})
  t.after(() => as(admin, 'PUT /config/auto-register?value=1'))
  assert.equal((await get(null, '/register')).open, false)
  await as(null, 'POST /register', {email, password}, 401, /closed/)
})

test('a change of password needs the current one, and ends the other sessions', async () => {
  const user = await join('changer@example.com')
  const elsewhere = {sid: await logIn(user.email)}
  const new_password = 'a new pässword 🔑'
  for (const wrong of [{}, {password: ''}, {password: 'not the password'}])
    await as(user, 'PUT /password', {...wrong, new_password}, 400, /current password is wrong/)
  await as(user, 'PUT /password', {password, new_password: 'password'}, 400, /well known/)
  await as(elsewhere, 'GET /notes')

  await as(user, 'PUT /password', {password, new_password})
  await as(elsewhere, 'GET /notes', undefined, 401)
  await as(user, 'GET /notes')
  await as(null, 'POST /login', {email: user.email, password}, 400, /Invalid login/)
  await logIn(user.email, new_password)
})

test('a user with only a provider sets a password, and can then unlink it', async () => {
  const user = {sid: 'session-of-a-provider-login'}
  await database.query("CALL AuthLogin(?, 'google', '42', 'social@example.com', 'Social', NULL)", [user.sid])
  const {uid} = await get(user, '/login/')
  assert.equal((await get(user, `/users/${uid}`)).has_password, 0)
  await as(user, `DELETE /users/${uid}/associations/google`, undefined, 409, /last way to log in/)
  await as(user, 'PUT /password', {new_password: password})
  await as(user, `DELETE /users/${uid}/associations/google`)
  await as(user, `DELETE /users/${uid}/associations/google`, undefined, 404)
  assert.equal((await get({sid: await logIn('social@example.com')}, `/users/${uid}`)).has_password, 1)
})

test('sessions are listed without their IDs, replaced by a login, and ended together', async () => {
  const replaced = await join('traveller@example.com')
  const {sid} = await as(replaced, 'POST /login', {email: replaced.email, password})
  const elsewhere = {sid: await logIn(replaced.email)}
  const sessions = await get({sid}, '/sessions')
  assert.deepEqual(
    sessions.map(row => row.current),
    [1, 0],
  )
  assert.deepEqual(Object.keys(sessions[0]), ['created', 'last_used', 'current'])
  await as({sid}, 'DELETE /sessions')
  for (const user of [replaced, {sid}, elsewhere]) await as(user, 'GET /notes', undefined, 401)
})

test('changes of rights reach live sessions at once, and the audit trail', async () => {
  const user = await join('climber@example.com')
  const everywhere = (path, status) => Promise.all([1, 2, 3, 4].map(() => as(user, `GET ${path}`, undefined, status)))
  await as(admin, `PUT /users/${user.id}/groups/admin`)
  await everywhere('/groups', 200)
  await as(admin, `DELETE /users/${user.id}/groups/admin`)
  await everywhere('/groups', forbidden)

  await as(admin, 'PUT /groups/passing')
  await as(admin, `PUT /users/${user.id}/groups/passing`)
  assert.equal((await get(user, '/login/')).group.passing, true)
  await as(admin, 'DELETE /groups/passing')
  assert.equal((await get(user, '/login/')).group.passing, undefined)

  await as(admin, `PUT /users/${user.id}`, {enabled: false})
  await everywhere('/notes', 401)
  await as(admin, `PUT /users/${user.id}`, {enabled: true})
  await everywhere('/notes', 401)
  user.sid = await logIn(user.email)
  await as(admin, `DELETE /users/${user.id}`)
  await everywhere('/notes', 401)

  const line = await gateway.waitForLog(line => line.event === 'member-added')
  assert.deepEqual([line.by, line.target, line.group], [admin.email, `${user.id}`, 'admin'])
})

test('the shapes of users and groups', async () => {
  const invitation = {provider: 'github', email: 'invited@example.com', name: 'Invited'}
  const {json: id} = await as(admin, 'POST /users', invitation)
  await as(admin, 'POST /users', invitation, 409)
  for (const line of ['PUT /groups/staff', `PUT /users/${id}/groups/staff`])
    for (const _ of [1, 2]) await as(admin, line)

  const {created, associations, ...user} = await get(admin, `/users/${id}`)
  assert.match(created, isoTime)
  assert.deepEqual(user, {
    id,
    email: invitation.email,
    name: 'Invited',
    enabled: yes,
    has_password: 0,
    groups: ['staff'],
    ...nulls('avatar', 'last_used'),
  })
  assert.deepEqual(associations, [
    {...invitation, enabled: yes, created: associations[0].created, ...nulls('id', 'avatar', 'last_used')},
  ])

  const row = {id, email: invitation.email, name: 'Invited', avatar: null, enabled: yes, created, last_used: null}
  assert.deepEqual((await get(admin, '/users')).at(-1), row)
  assert.deepEqual(await get(admin, '/groups/staff/members'), [row])
  const others = await column(database, 'SELECT email FROM users WHERE id <> ? ORDER BY id', [id])
  assert.ok(others.includes(admin.email))
  assert.deepEqual(
    (await get(admin, '/groups/staff/nonmembers')).map(other => other.email),
    others,
  )
  assert.deepEqual(await get(admin, '/groups'), ['admin', 'staff'])
  assert.deepEqual(await get(admin, `/users/${id}/groups`), [
    {name: 'admin', member: 0},
    {name: 'staff', member: 1},
  ])
})

test('search and paging', async () => {
  await database.query(
    "INSERT INTO users (email, name) SELECT CONCAT('p', seq, '@paged.example'), IF(seq = 7, '100%_!', 'Zoë') FROM seq_1_to_25",
  )
  for (const path of ['/users', '/groups/admin/nonmembers']) {
    const emails = []
    for (let page = [{id: 0}]; page.length; emails.push(...page.map(row => row.email)))
      page = await get(admin, `${path}?search=PAGED&limit=10&after=${page.at(-1).id}`)
    assert.deepEqual(
      emails,
      Array.from({length: 25}, (_, index) => `p${index + 1}@paged.example`),
    )
  }
  assert.equal((await get(admin, '/users?search=zoe&limit=3')).length, 3)
  for (const text of ['%25', '_', '!']) assert.equal((await get(admin, `/users?search=${text}`)).length, 1)
  assert.equal((await get(admin, `/groups/admin/members?after=${admin.id - 1}`)).length, 1)
  assert.deepEqual(await get(admin, `/groups/admin/members?after=${admin.id}`), [])
})

test('settings', async () => {
  assert.deepEqual(
    (await get(admin, '/config')).map(({name, value, writable}) => [name, value, writable]),
    [
      ['auto-register', 1, yes],
      ['session-lifetime', 0, yes],
      ['session-timeout', 2592000, yes],
      ['version', 0, no],
    ],
  )
  const old = await join('old@example.com')
  await database.query('UPDATE sessions SET created = NOW() - INTERVAL 2 DAY WHERE uid = ?', [old.id])
  await as(admin, 'PUT /config/session-lifetime', {value: 86400})
  assert.equal(await get(admin, '/config/session-lifetime'), 86400)
  await as(old, 'GET /notes', undefined, 401)
})

test('what cannot be done says why', async () => {
  for (const [line, status, reason] of [
    ['PUT /config/version?value=1', 400, /read-only/],
    ['PUT /config/auto-register?value=2', 400, /0 or 1/],
    ['PUT /config/session-timeout?value=-1', 400, /seconds/],
    ['PUT /config/session-timeout?value=9999999999', 400, /32 bits/],
    ['PUT /config/nothing?value=1', 404, /No such setting/],
    ['GET /config/nothing', 404],
    ['GET /users/4000000000', 404],
    ['PUT /users/9999', 404, /No such user/],
    ['GET /users/9999/groups', 404, /No such user/],
    ['PUT /users/1/groups/nothing', 404, /No such group/],
    ['GET /groups/nothing/members', 404, /No such group/],
    ['PUT /groups/Admin', 409, /nearly/],
    ['PUT /groups/authenticated', 400, /built-in/],
    ['PUT /groups/', 400, /group/],
    ['DELETE /groups/ADMIN', 409, /cannot be deleted/],
    ['DELETE /users/1', 409, /last admin/],
    ['PUT /users/1?enabled=false', 409, /last admin/],
    ['DELETE /users/1/groups/admin', 409, /last admin/],
    ['PUT /users/1?avatar=javascript:alert(1)', 400, /avatar/],
    ['PUT /users/1?name=a%0Ab', 400, /name/],
    ['PUT /users/1/associations/%F0%9F%98%80', 400, /provider/],
  ])
    await as(admin, line, undefined, status, reason)
})

test("the operator's own login procedure is used, and its user variable reaches no later login", async () => {
  await database.query(`CREATE OR REPLACE PROCEDURE AuthPasswordLogin(_sid TEXT, _email TEXT, _password TEXT) BEGIN
    SELECT id INTO @who FROM users WHERE email = _email AND _password = 'their own rule';
    IF @who IS NULL THEN SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'Not by our rule'; END IF;
    INSERT INTO sessions (id, uid) VALUES (_sid, @who);
    SELECT 'user', _email UNION ALL SELECT 'uid', @who;
  END`)
  for (let round = 0; round < 8; round++) {
    await as({sid: await logIn(admin.email, 'their own rule')}, 'GET /notes')
    await as(null, 'POST /login', {email: admin.email, password}, 400, /Not by our rule/)
  }
})
