import assert from 'node:assert/strict'
import {after, test} from 'node:test'
import {SignJWT, UnsecuredJWT} from 'jose'
import {until} from '../../support/client.js'
import {startGateway} from '../../support/gateway.js'
import {migratedDatabase, providerLogin} from '../../system/accounts/fixtures.js'
import {seconds, startIssuers} from '../oauth/issuer-stand-in.js'
import {newKey} from '../oauth/stand-ins.js'
import {assertNothingLeaked} from '../oauth/support.js'

const entra = {path: '/common/v2.0', issuer: '/{tenantid}/v2.0'}
const habits = {corp: {}, nested: {}, named: {}, bare: {}, down: {isDown: true}, flooded: {}, jwt: {}, entra}
const [issuers, database] = await Promise.all([startIssuers(habits), migratedDatabase()])
const options = {
  ...database.options,
  ...Object.fromEntries(
    Object.keys(habits).flatMap(name => [
      [`${name}-issuer`, issuers.urlOf(name)],
      [`${name}-audience`, 'api'],
    ]),
  ),
  'corp-audience': 'api corp-id',
  'corp-client-id': 'corp-id',
  'corp-client-secret': 'the secret',
  'corp-redirect-base': 'https://api.example',
  'corp-groups-claim': 'groups',
  'nested-groups-claim': 'resource_access.my.app.roles',
  'named-groups-claim': 'https://example.com/roles',
  'entra-tenants': 'aaaa-1',
  'session-refresh': 0.3,
}
const yaml = `
endpoints:
  /.*:
    any:
      handler: session
      sql: CALL AuthSession({session.id})
      token-user: CALL jmpapi_token_user({session.provider}, {session.provider_id})
  /me: {allow: [$authenticated], get|post: {reply: '{session}'}}
  /own: {get: {reply: ['{options.jwt-issuer}', '{options.jwt-audience}']}}
  /login/{provider}: {get: {handler: login}}
  /socket: {allow: [$authenticated], get: {handler: websocket, on-message: [{map: msg.type, to: {one: {query: one}}}]}}
queries:
  one: {sql: SELECT 1}`
const gateway = await startGateway({yaml, options})
after(async () => {
  await assertNothingLeaked(gateway, issuers)
  await database.drop()
})

async function sign(name, claims, header, key) {
  const token = await issuers.sign(name, {sub: 'robot', aud: 'api', ...claims}, header, key)
  issuers.secrets.push(token)
  return token
}
const bearing = token => ({headers: {authorization: `Bearer ${token}`}})

async function ask(token, status = 200) {
  const res = await gateway.expect('GET /me', status, undefined, bearing(await token))
  assert.equal(res.cookie, undefined)
  return res.json
}
const groupsOf = async (name, claims) => Object.keys((await ask(sign(name, claims))).group)

test('a token is a caller, and no local user whatever its claims say', async () => {
  await providerLogin(database, 'google', 'ada@example.com', 'ada@example.com')
  const claims = {sub: 'ada@example.com', email: 'ada@example.com', user: 'ada@example.com', uid: 1, groups: ['admin']}
  const {id, created, last_used, addr, lifetime, timeout, ...caller} = await ask(sign('bare', claims))
  assert.deepEqual(caller, {
    user: 'bare:ada%40example.com',
    provider: 'bare',
    provider_id: 'ada@example.com',
    group: {authenticated: true},
  })
  await gateway.expect('GET /me', 401, undefined, {sid: id})
})

test('groups come from the named claim, which may be nested or a URL', async () => {
  const listed = ['staff', 'unauthenticated', 'authenticated', '', 7, 'staff']
  assert.deepEqual(await groupsOf('corp', {groups: listed}), ['staff', 'authenticated'])
  assert.deepEqual(await groupsOf('corp', {groups: 'Site admin'}), ['Site admin', 'authenticated'])
  assert.deepEqual(await groupsOf('corp', {}), ['authenticated'])
  assert.deepEqual(await groupsOf('nested', {resource_access: {'my.app': {roles: ['a']}}}), ['a', 'authenticated'])
  assert.deepEqual(await groupsOf('named', {'https://example.com/roles': ['b']}), ['b', 'authenticated'])
})

test('a token that is wrong in any part is a guest who gets no cookie', async () => {
  const good = {iss: issuers.urlOf('corp'), sub: 'robot', aud: 'api', exp: seconds() + 600}
  const genuine = await sign('corp')
  await ask(genuine)
  const [header, , signature] = genuine.split('.')
  const tokens = [
    ...[{iss: 'https://other.example'}, {iss: `${good.iss}/`}, {iss: undefined}, {aud: 'other'}, {aud: undefined}],
    ...[{exp: undefined}, {exp: seconds() - 1}, {nbf: seconds() + 600}, {sub: undefined}, {sub: 'robot '}, {sub: 7}],
  ].map(claims => sign('corp', claims))
  tokens.push(
    sign('corp', {}, {}, {...(await newKey()), kid: issuers.keys[0].kid}),
    new UnsecuredJWT(good).encode(),
    new SignJWT(good).setProtectedHeader({alg: 'HS256'}).sign(Buffer.from(issuers.keys[0].jwk.n)),
    [header, Buffer.from(JSON.stringify({...good, sub: 'other'})).toString('base64url'), signature].join('.'),
    'a.b.c',
  )
  for (const token of tokens) await ask(token, 401)
  await gateway.waitForLog(line => line.message === 'token refused' && line.wrong === 'issuer')
})

test('other kinds of token do not pass for access tokens', async () => {
  const marked = [{nonce: 'n'}, {at_hash: 'h'}, {typ: 'ID'}, {typ: 'Refresh'}, {token_use: 'id'}, {events: {}}]
  for (const claims of [...marked, {cnf: {jkt: 'k'}}, {aud: 'corp-id'}]) await ask(sign('corp', claims), 401)
  for (const typ of ['logout+jwt', 'id_token+jwt', 7]) await ask(sign('corp', {}, {typ}), 401)
  for (const typ of ['JWT', 'at+jwt', 'application/AT+JWT']) await ask(sign('corp', {}, {typ}))
  for (const claims of [{typ: 'Bearer', nonce: 'n'}, {aud: 'corp-id', scp: 'read'}, {aud: ['api', 'other']}])
    await ask(sign('corp', claims))
})

test("of an issuer's tenants, only those listed pass", async () => {
  await ask(sign('entra', {tid: 'aaaa-1'}))
  await ask(sign('entra', {tid: 'bbbb-2'}), 401)
})

test('a new key serves at once, and unknown key IDs cause few fetches', async () => {
  await ask(sign('flooded'))
  issuers.keys.push(await newKey())
  await ask(sign('flooded', {}, {}, issuers.keys[1]))
  const [before, started] = [issuers.count('flooded/keys'), Date.now()]
  for (let round = 0; round < 40; round++) await ask(sign('flooded', {}, {kid: `unknown ${round}`}), 401)
  assert.ok(issuers.count('flooded/keys') - before <= 2 * (4 + Math.ceil((Date.now() - started) / 5000)))
})

test('an issuer that is down is a 503 for its own tokens alone', async () => {
  await ask(sign('down'), 503)
  await ask(sign('corp'))
  habits.down.isDown = false
  await ask(sign('down'))
})

test('a token ends when it expires, and its websocket with it', async () => {
  const token = await sign('corp', {exp: seconds() + 3})
  const socket = await gateway.connect('/socket', bearing(token))
  await socket.closed
  await ask(token, 401)
})

test('a link makes the caller a local user, for as long as it lasts and is enabled', async () => {
  const {uid} = await providerLogin(database, 'corp', 'linked', 'linked@example.com')
  await database.query("INSERT INTO user_groups (uid, gid) SELECT ?, id FROM `groups` WHERE name = 'admin'", [uid])
  const token = await sign('corp', {sub: 'linked', groups: ['staff']})
  const caller = await ask(token)
  assert.deepEqual([caller.uid, caller.user], [uid, 'linked@example.com'])
  assert.deepEqual(caller.group, {staff: true, admin: true, authenticated: true})
  for (const other of [sign('bare', {sub: 'linked'}), sign('corp', {sub: 'LINKED'})])
    assert.equal((await ask(other)).uid, undefined)
  await gateway.expect('GET /login/corp', 401, /not-authorized/, bearing(token))

  for (const table of ['users', 'associations']) {
    await database.query(`UPDATE ${table} SET enabled = FALSE WHERE email = 'linked@example.com'`)
    await until(() => ask(token, 401))
    await database.query(`UPDATE ${table} SET enabled = TRUE`)
    await until(() => ask(token))
  }
  await database.query('DELETE FROM associations WHERE uid = ?', [uid])
  await until(async () => (await ask(token)).user === 'corp:linked')
  const {uid: left, name, group} = await ask(token)
  assert.deepEqual([left, name, group], [undefined, undefined, {staff: true, authenticated: true}])
})

test('options that the config refers to are its own, and admit no token', async () => {
  await gateway.expect('GET /own', 200, [issuers.urlOf('jwt'), 'api'])
  await ask(sign('jwt'), 401)
  assert.deepEqual(
    gateway.logs.filter(line => line.level === 'warn' && /jwt/.test(JSON.stringify(line))),
    [],
  )
})
