import assert from 'node:assert/strict'
import {randomUUID} from 'node:crypto'
import {test} from 'node:test'
import {setTimeout as sleep} from 'node:timers/promises'
import {until} from '../../support/client.js'
import {createDatabase} from '../../support/database.js'
import {startGateway} from '../../support/gateway.js'

const schema = `
  CREATE TABLE logins (sid VARCHAR(48) PRIMARY KEY, user TEXT, role TEXT, wait DOUBLE DEFAULT 0, broken BOOL DEFAULT 0,
    timeout INT, lifetime INT, created TEXT, last_used TEXT);
  CREATE TABLE lookups (sid TEXT);
  DELIMITER //
  CREATE PROCEDURE Lookup(_sid TEXT) BEGIN
    DECLARE _wait DOUBLE DEFAULT (SELECT wait FROM logins WHERE sid = _sid);
    IF (SELECT broken FROM logins WHERE sid = _sid) THEN SELECT * FROM no_such_table; END IF;
    IF (SELECT role = 'banned' FROM logins WHERE sid = _sid) THEN SIGNAL SQLSTATE '45000'; END IF;
    SELECT user, timeout, lifetime, created, last_used FROM logins WHERE sid = _sid;
    SELECT role FROM logins WHERE sid = _sid;
    INSERT INTO lookups VALUES (_sid);
    DO SLEEP(COALESCE(_wait, 0));
  END //
  CREATE PROCEDURE Enter(_sid TEXT, _user TEXT) BEGIN
    REPLACE INTO logins (sid, user, role) VALUES (_sid, _user, 'staff');
    SELECT 'user', _user UNION ALL SELECT 'theme', 'dark' UNION ALL SELECT 'id', 'forged';
    SELECT 'staff';
  END //`

const routes = session => `
endpoints:
  /leave: {put: {handler: logout}}
  /early-logout: {put: {handler: logout, sql: 'DELETE FROM logins WHERE sid = {session.id}'}}
  /.*: {any: {handler: session${session}}}
  /login: {post: {handler: login, provider: none, args: {user: {}}, sql: 'CALL Enter({session.id}, {args.user})'}}
  /logout: {put: {handler: logout, sql: 'DELETE FROM logins WHERE sid = {session.id}'}}
  /me: {allow: $authenticated, get|post: {reply: '{session}'}}
  /public: {get: {reply: ok}}
  /refresh/{user}: {put: {refresh-sessions: '{args.user}', reply: ok}}
  /refresh: {put: {refresh-sessions: all, reply: ok}}`

const db = await createDatabase({schema})
const stored = routes(", sql: 'CALL Lookup({session.id})'")
const serve = (yaml, options) => startGateway({yaml, options: {...db.options, 'login-rate-limit': 'off', ...options}})
const [steady, hasty, inMemory] = await Promise.all([
  serve(stored, {'session-refresh': '1h', 'session-timeout': 0}),
  serve(stored, {'session-refresh': 1}),
  serve(routes(''), {
    'session-timeout': 2,
    'session-cache-size': 16,
    'session-cookie-domain': 'a.example',
    'session-cookie-same-site': 'none',
  }),
])

const logIn = async (gateway, user, options) =>
  (await gateway.expect(`POST /login?user=${user}`, 200, undefined, options)).sid
const me = async (gateway, sid, status = 200) => (await gateway.expect('GET /me', status, undefined, {sid})).json
const everywhere = (gateway, sid, status) => Promise.all(Array.from({length: 8}, () => me(gateway, sid, status)))
const statusOf = async (gateway, sid) => (await gateway.send('GET /me', {sid})).status
const lookups = async sid => (await db.query('SELECT COUNT(*) n FROM lookups WHERE sid = ?', [sid]))[0].n
const change = (sid, assignment) => db.query(`UPDATE logins SET ${assignment} WHERE sid = ?`, [sid])

async function store(assignment = 'wait = 0') {
  const sid = randomUUID()
  await db.query(`INSERT INTO logins SET sid = ?, user = 'stored', role = 'staff', ${assignment}`, [sid])
  return sid
}

test('a known session costs no SQL on any thread', async () => {
  const sid = await logIn(steady, 'ann')
  for (const session of await everywhere(steady, sid, 200))
    assert.deepEqual([session.id, session.theme, session.addr], [sid, 'dark', '127.0.0.1'])
  assert.equal(await lookups(sid), 0)
})

test('requests that arrive together share one lookup, across threads', async () => {
  const sid = await store('wait = 0.5')
  await everywhere(steady, sid, 200)
  assert.equal(await lookups(sid), 1)
})

test('a lookup in flight does not revive a closed session', async () => {
  const sid = await logIn(steady, 'ann')
  await change(sid, 'wait = 1')
  await steady.expect('PUT /refresh', 200)
  const before = await lookups(sid)
  const late = steady.send('GET /me', {sid})
  await until(async () => (await lookups(sid)) > before)
  await steady.expect('PUT /leave', 200, undefined, {sid})
  await late
  await everywhere(steady, sid, 401)
})

test('a refresh merges fields, replaces groups, and ends a session with no row', async () => {
  const sid = await logIn(hasty, 'ann')
  await change(sid, "role = 'boss', user = 'anne'")
  const session = await until(() => me(hasty, sid).then(found => found.group.boss && found))
  assert.deepEqual([session.user, session.theme, session.group], ['anne', 'dark', {boss: true, authenticated: true}])
  await db.query('DELETE FROM logins WHERE sid = ?', [sid])
  await until(async () => (await statusOf(hasty, sid)) === 401)
})

test("a step can demand a refresh of one user's sessions, or of all", async () => {
  const [ann, bob] = [await logIn(steady, 'ann'), await logIn(steady, 'bob')]
  for (const sid of [ann, bob]) await change(sid, "role = 'boss'")
  await steady.expect('PUT /refresh/ann', 200)
  for (const session of await everywhere(steady, ann, 200)) assert.ok(session.group.boss)
  assert.ok((await me(steady, bob)).group.staff)
  await steady.expect('PUT /refresh', 200)
  assert.ok((await me(steady, bob)).group.boss)
})

test('a demand covers the spellings that SQL holds equal', async () => {
  for (const [typed, demanded] of [
    ['Eve@Example.com', 'eve@example.com'],
    ['7', '07'],
  ]) {
    const sid = await logIn(steady, typed)
    await db.query('DELETE FROM logins WHERE sid = ?', [sid])
    await steady.expect(`PUT /refresh/${demanded}`, 200)
    await everywhere(steady, sid, 401)
  }
})

test('when lookups fail a session serves one more period, then gets 503, and is never logged out', async () => {
  const sid = await logIn(hasty, 'ann')
  await change(sid, 'broken = TRUE')
  await sleep(1100)
  await me(hasty, sid)
  const seen = new Set()
  await until(async () => seen.add(await statusOf(hasty, sid)).has(503))
  assert.ok(!seen.has(401))
  await change(sid, 'broken = FALSE')
  await me(hasty, sid)
})

test('a SIGNAL from a lookup ends the session, and its client can log in again', async () => {
  const sid = await logIn(steady, 'dee')
  await change(sid, "role = 'banned'")
  await steady.expect('PUT /refresh/dee', 200)
  await everywhere(steady, sid, 401)
  await me(steady, await logIn(steady, 'dee', {sid}))
})

test('a demanded refresh that fails gets no grace', async () => {
  const sid = await logIn(steady, 'cy')
  await change(sid, 'broken = TRUE')
  await steady.expect('PUT /refresh/cy', 200)
  await me(steady, sid, 503)
})

test("a lookup's times and limits count", async () => {
  const ago = seconds => `'${new Date(Date.now() - seconds * 1000).toISOString()}'`
  await me(hasty, await store(`last_used = ${ago(3700)}`), 401)
  await me(hasty, await store(`last_used = ${ago(3700)}, timeout = 0`))
  await me(hasty, await store('created = UNIX_TIMESTAMP() - 100, lifetime = 50'), 401)
  assert.equal(
    (await me(hasty, await store("created = '2020-01-02 03:04:05', lifetime = 0"))).created,
    '2020-01-02T03:04:05Z',
  )
})

test('the session that a login replaces ends at other gateways too', async () => {
  const old = await logIn(steady, 'ann')
  await logIn(steady, 'bob', {sid: old})
  await me(steady, old, 401)
  await me(hasty, old, 401)
})

test('a logout that no session route precedes ends a session from before a restart', async () => {
  const [inCookie, inHeader] = [await store(), await store()]
  await steady.expect('PUT /early-logout', 200, undefined, {sid: inCookie})
  await steady.expect('PUT /early-logout', 200, undefined, {headers: {authorization: inHeader}})
  for (const sid of [inCookie, inHeader]) await me(steady, sid, 401)
})

test('a client that uses Authorization can log in again under its ID', async () => {
  const headers = {authorization: (await steady.send('GET /public')).sid}
  for (const user of ['ann', 'bob']) {
    assert.equal(await logIn(steady, user, {headers}), headers.authorization)
    await steady.expect('GET /me', 200, new RegExp(user), {headers})
    assert.match((await steady.expect('PUT /logout', 200, undefined, {headers})).cookie, /^sid=;.*Max-Age=0/)
    await steady.expect('GET /me', 401, undefined, {headers})
  }
})

test("a proxy's Basic credentials do not hide the cookie", async () =>
  steady.expect('GET /me', 200, undefined, {sid: await logIn(steady, 'ann'), headers: {authorization: 'Basic YTpi'}}))

test('a guest keeps its ID, and a made-up one is replaced', async () => {
  const {sid, cookie, headers} = await steady.send('GET /public')
  assert.match(cookie, /^sid=[\w-]{44}; HttpOnly; Path=\/; SameSite=Lax$/)
  assert.equal(headers['cache-control'], 'no-store')
  assert.equal((await steady.send('GET /public', {sid})).cookie, undefined)
  for (const madeUp of ['abc', `${sid}x`, 'x'.repeat(49), "'"])
    assert.match((await steady.send('GET /public', {sid: madeUp})).sid, /^[\w-]{44}$/)
  assert.match((await inMemory.send('GET /public')).cookie, /SameSite=None; Secure; Domain=a\.example$/)
})

test('sessions in memory work across threads, outlast guests, and idle out', async () => {
  const sid = await logIn(inMemory, 'ann')
  for (let round = 0; round < 12; round++) {
    await Promise.all([undefined, randomUUID(), randomUUID()].map(other => inMemory.send('GET /public', {sid: other})))
    await me(inMemory, sid)
    await sleep(200)
  }
  await sleep(2000)
  await everywhere(inMemory, sid, 401)
})

test('a cross-site request may not use the cookie with an unsafe method', async () => {
  const sid = await logIn(steady, 'ann')
  for (const [headers, status] of [
    [{'sec-fetch-site': 'cross-site'}, 403],
    [{'sec-fetch-site': 'same-site'}, 403],
    [{origin: 'https://other.example'}, 403],
    [{origin: 'null'}, 403],
    [{origin: steady.url}, 200],
    [{'sec-fetch-site': 'same-origin', origin: 'https://behind-a-proxy.example'}, 200],
    [{'sec-fetch-site': 'cross-site', authorization: sid}, 200],
  ])
    await steady.expect('POST /me', status, undefined, {sid, headers})
  await steady.expect('GET /me', 200, undefined, {sid, headers: {'sec-fetch-site': 'cross-site'}})
})

test("another site's form does not replace the cookie", async () =>
  assert.equal((await steady.send('POST /me', {headers: {'sec-fetch-site': 'cross-site'}})).cookie, undefined))

test('a sweep runs by itself', async () => {
  await serve(routes(`, sweep: "INSERT INTO lookups VALUES ('swept')"`), {'session-sweep': '50ms'})
  await until(async () => (await lookups('swept')) >= 2)
})
