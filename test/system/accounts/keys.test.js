import assert from 'node:assert/strict'
import {test} from 'node:test'
import {createRemoteJWKSet, decodeProtectedHeader, jwtVerify} from 'jose'
import {until} from '../../support/client.js'
import {asFlags, runCli} from '../../support/gateway.js'
import {base, otherPassword, sessionSecret, startWorld, withBearer} from './people.js'

const world = await startWorld()
const {gateway, admin, join, database} = world
const use = (key, status = 200, line = 'GET /me') => gateway.expect(line, status, undefined, withBearer(key))
const makeKey = (person, more) => person.json('POST /account/keys', {name: 'script', ...more})
for (const group of ['staff', 'banned']) await admin.call(`PUT /groups/${group}`)

test("a key fills its owner's session, gets no cookie, and is stored as a digest", async () => {
  const ann = await join()
  const {id, key} = await makeKey(ann)
  const {json, headers} = await use(key)
  assert.deepEqual([json.uid, json.user, json.key, headers['set-cookie']], [ann.id, ann.email, id, undefined])
  const [listed] = await ann.json('GET /account/keys')
  assert.deepEqual([listed.name, listed.groups, listed.expires], ['script', null, null])
  assert.ok(key.startsWith(listed.prefix) && listed.last_used)
  await ann.mail(/API key .* was created/)
  assert.ok(!((await world.dump()) + JSON.stringify(gateway.logs)).includes(key.slice(11)))
  assert.deepEqual((await ann.json('GET /account/sessions')).length, 1)

  const [{digest}] = await database.query('SELECT digest FROM jmpapi_keys WHERE id = ?', [id])
  await use(digest, 401)
  await gateway.expect('GET /me', 401, undefined, {sid: digest})
  const wrong = await gateway.expect('GET /me', 401, undefined, withBearer(`${key}x`, {sid: ann.cookies.get('sid')}))
  assert.equal(wrong.headers['set-cookie'], undefined)
})

test('it has no more than its owner has now, and fewer groups lift no ban', async () => {
  const ann = await join()
  const all = await makeKey(ann)
  await ann.call('POST /account/keys', {name: 'greedy', groups: ['staff']}, 400)
  await admin.call(`PUT /users/${ann.id}/groups/staff`)
  const [staff, none] = [await makeKey(ann, {groups: ['staff']}), await makeKey(ann, {groups: []})]
  const statuses = line =>
    Promise.all([all, staff, none].map(async ({key}) => (await gateway.send(line, withBearer(key))).status))
  assert.deepEqual(await statuses('GET /staff'), [200, 200, 403])
  await admin.call(`DELETE /users/${ann.id}/groups/staff`)
  assert.deepEqual(await statuses('GET /staff'), [403, 403, 403])
  assert.deepEqual(await statuses('GET /unbanned'), [200, 200, 200])
  await admin.call(`PUT /users/${ann.id}/groups/banned`)
  assert.deepEqual(await statuses('GET /unbanned'), [403, 403, 403])
})

test('it ends at once with itself or its owner, and so does its websocket', async () => {
  const ends = [
    (ann, id) => ann.call(`DELETE /account/keys/${id}`),
    ann => admin.call(`DELETE /users/${ann.id}`),
    async ann => {
      for (const enabled of [false, true]) await admin.call(`PUT /users/${ann.id}`, {enabled})
    },
  ]
  for (const end of ends) {
    const ann = await join()
    const {id, key} = await makeKey(ann)
    await admin.call(`DELETE /account/keys/${id}`, undefined, 404)
    const socket = await gateway.connect('/socket', withBearer(key))
    await end(ann, id)
    for (let thread = 0; thread < 2; thread++) await use(key, 401)
    await socket.closed
  }
})

test('it expires at a time or after a duration, and not with a session', async () => {
  const ann = await join()
  for (const expires of ['2001-01-01', 'soon', 0, '-5', 2030])
    await ann.call('POST /account/keys', {name: 'x', expires}, 400)
  const dated = await makeKey(ann, {expires: '2099-01-02T05:04:05+02:00'})
  assert.equal((await ann.json('GET /account/keys'))[0].expires, '2099-01-02T03:04:05Z')
  await world.tamper('UPDATE jmpapi_keys SET created = created - INTERVAL 1 YEAR WHERE id = ?', [dated.id])
  await use(dated.key)
  const {key} = await makeKey(ann, {expires: '2s'})
  await use(key)
  await until(() => use(key, 401))
})

test('it is never a recent login', async () => {
  await use((await makeKey(await join())).key, 403, 'GET /fresh')
})

test("making someone an admin by the command ends the keys and factors that may be a stranger's", async () => {
  const ann = await join()
  const {key} = await makeKey(ann)
  await ann.enrol()
  const {stdout} = await runCli(['user', ann.email, '--admin', ...asFlags(database.options)], {input: otherPassword})
  assert.match(stdout, /Removed their API keys and second factors/)
  await use(key, 401)
  await Object.assign(ann, {password: otherPassword}).enter()
})

test('a token is checked by the published keys, lasts five minutes, and is no login', async t => {
  const ann = await join()
  await admin.call(`PUT /users/${ann.id}/groups/staff`)
  const {token} = await ann.json('POST /account/token')
  const verify = (jwt, {url}) =>
    jwtVerify(jwt, createRemoteJWKSet(new URL('/.well-known/jwks.json', url)), {
      issuer: base,
      audience: base,
      typ: 'at+jwt',
    })
  const {sub, email, email_verified, groups, iat, exp} = (await verify(token, gateway)).payload
  assert.deepEqual([sub, email, email_verified, groups, exp - iat], [`${ann.id}`, ann.email, false, ['staff'], 300])
  await use(token, 401)
  const {keys} = (await gateway.expect('GET /.well-known/jwks.json', 200)).json
  assert.equal(new Set(keys.map(({kid}) => kid)).size, 3)
  assert.ok(keys.every(key => !('d' in key)))

  const rotated = await world.serve({options: {'sealing-keys': 'k'.repeat(32), 'session-secret': sessionSecret}})
  t.after(rotated.stop)
  const next = (await ann.send('POST /account/token', {gateway: rotated})).json.token
  assert.notEqual(decodeProtectedHeader(next).kid, decodeProtectedHeader(token).kid)
  for (const jwt of [token, next]) await verify(jwt, rotated)

  // That gateway still holds the session.
  const {sid} = Object.fromEntries(ann.cookies)
  await ann.call('PUT /logout')
  await rotated.expect('POST /account/token', 401, undefined, {sid})
})
