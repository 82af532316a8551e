// Every route of accounts.yaml, against every kind of caller. It is edition 2, and access.test.js is edition 1.
import assert from 'node:assert/strict'
import {test} from 'node:test'
import {startIssuers} from '../../features/oauth/issuer-stand-in.js'
import {runCli} from '../../support/gateway.js'
import {startWorld} from './people.js'

const issuers = await startIssuers({corp: {}})
const world = await startWorld({
  options: {'corp-issuer': issuers.urlOf('corp'), 'corp-audience': 'api', 'corp-groups-claim': 'groups'},
})
const {gateway, admin, join} = world

const bearing = token => ({authorization: `Bearer ${token}`})
const withKeyOf = async person => bearing((await person.json('POST /account/keys', {name: 'script'})).key)
const cookiesOf = ({cookies}) => ({cookie: [...cookies].map(pair => pair.join('=')).join('; ')})

async function withTokenOf(person) {
  await admin.call(`PUT /users/${person.id}/associations/corp`, {provider_id: `sub${person.id}`})
  return bearing(await issuers.sign('corp', {sub: `sub${person.id}`, aud: 'api'}))
}

async function newAdmin() {
  const person = await join()
  await admin.call(`PUT /users/${person.id}/groups/admin`)
  return person
}

async function halfLoggedIn(person) {
  const browser = (await person.enrol()).elsewhere()
  await browser.enter(401, 'second-factor')
  return cookiesOf(browser)
}

/** The user whom a route's {id} names. */
const member = await join()
const callers = {
  guest: {},
  'half logged in': await halfLoggedIn(await newAdmin()),
  outsider: bearing(await issuers.sign('corp', {sub: '1', uid: 1, aud: 'api', groups: ['admin']})),
  other: cookiesOf(await join()),
  "member's key": await withKeyOf(member),
  "member's token": await withTokenOf(member),
  "admin's key": await withKeyOf(await newAdmin()),
  "admin's token": await withTokenOf(await newAdmin()),
  member: cookiesOf(member),
  admin: cookiesOf(await newAdmin()),
}
await admin.call('PUT /groups/staff')

const guests = ['guest', 'half logged in']
const users = ['other', 'member', 'admin']
const adminReaders = ['admin', "admin's key", "admin's token"]
const passkey = {passkey: {}}
const code = {code: '123456'}
const email = {email: 'nobody@example.com'}

// Who gets past the access rules; then routes, each with its body and what those callers get.
const table = [
  [
    [...guests, ...users],
    ['GET /account/features'],
    ['POST /account/reset', email],
    ['PUT /account/reset', {token: 'x', new_password: 'x'}, 400],
    ['PUT /account/verification', {token: 'x'}, 400],
    ['POST /account/login-link', email],
    ['PUT /account/login-link', {token: 'x'}, 400],
    ['POST /account/passkeys/login'],
    ['PUT /account/passkeys/login', passkey, 400],
  ],
  [Object.keys(callers), ['GET /.well-known/jwks.json']],
  [['half logged in'], ['GET /account/second-factor'], ['POST /account/second-factor', code, 400]],
  [
    users,
    ['GET /account'],
    ['POST /account/verification'],
    ['DELETE /account/verification'],
    ['POST /account/confirm', code, 400],
    ['GET /account/sessions'],
    ['DELETE /account/sessions/{id}', undefined, 404],
    ['POST /account/totp'],
    ['PUT /account/totp', code, 400],
    ['DELETE /account/totp', undefined, 404],
    ['POST /account/recovery-codes', undefined, 409],
    ['GET /account/passkeys'],
    ['POST /account/passkeys', passkey, 400],
    ['POST /account/passkeys/options'],
    ['PUT /account/passkeys/{id}', {name: 'x'}, 404],
    ['DELETE /account/passkeys/{id}', undefined, 404],
    ['GET /account/keys'],
    ['POST /account/keys', {name: 'x'}],
    ['DELETE /account/keys/{id}', undefined, 404],
    ['POST /account/token'],
    ['PUT /password', {password: 'wrong', new_password: 'amber ladder whistle'}, 400],
    ['GET /sessions'],
  ],
  [[...adminReaders, 'member', "member's key", "member's token"], ['GET /users/{id}']],
  [
    ['admin', 'member'],
    ['PUT /users/{id}', {name: 'x'}],
    ['DELETE /users/{id}/associations/{provider}', undefined, 404],
  ],
  [
    adminReaders,
    ['GET /config'],
    ['GET /config/{name}'],
    ['GET /users'],
    ['GET /users/{id}/groups'],
    ['GET /users/{id}/account'],
    ['GET /groups'],
    ['GET /groups/{group}/members'],
    ['GET /groups/{group}/nonmembers'],
  ],
  [
    ['admin'],
    ['PUT /config/{name}', {value: 1}],
    ['POST /users', {email: admin.email}, 409],
    ['POST /users/{id}/invitation', undefined, 409],
    ['GET /users/{id}/sessions'],
    ['PUT /users/{id}/associations/{provider}'],
    ['PUT /users/{id}/groups/{group}'],
    ['DELETE /users/{id}/groups/{group}'],
    ['DELETE /groups/{group}'],
    ['PUT /groups/{group}'],
    ['DELETE /users/{id}/second-factors'],
    // Last, since it ends the member's session.
    ['DELETE /users/{id}/sessions'],
  ],
]

function send(route, json, who) {
  const id = route.includes(' /account/') ? 999 : member.id
  const values = {id, provider: 'github', group: 'staff', name: 'auto-register'}
  return gateway.send(
    route.replace(/\{(\w+)\}/g, (_, name) => values[name]),
    {json, headers: callers[who]},
  )
}

for (const [allowed, ...routes] of table)
  for (const [route, json, status = 200] of routes)
    test(`${route} is for ${allowed.join(', ')}`, async () => {
      for (const who of Object.keys(callers)) {
        const isLoggedOut = guests.includes(who) || (route.endsWith('second-factor') && users.includes(who))
        const res = await send(route, json, who)
        assert.equal(res.status, allowed.includes(who) ? status : isLoggedOut ? 401 : 403, `${who}: ${res.text}`)
      }
    })

test('no key or token logs out everywhere, deletes a user, links a provider or gets a cookie', async () => {
  for (const who of Object.keys(callers).filter(name => /key|token|outsider/.test(name))) {
    for (const route of ['DELETE /sessions', 'DELETE /users/{id}', 'GET /login/google'])
      assert.equal((await send(route, undefined, who)).status, 403, `${who}: ${route}`)
    const {status, cookie} = await send('GET /me', undefined, who)
    assert.deepEqual([status, cookie], [200, undefined], who)
  }
})

test("an issuer's token does not get past a second factor, or outlast its link", async () => {
  for (const change of [ann => ann.enrol(), ann => ann.call(`DELETE /users/${ann.id}/associations/corp`)]) {
    const ann = await join()
    const headers = await withTokenOf(ann)
    const {uid, email_verified} = (await gateway.send('GET /me', {headers})).json
    assert.deepEqual([uid, email_verified], [ann.id, false])
    await change(ann)
    assert.equal((await gateway.send('GET /me', {headers})).json.uid, undefined)
  }
})

test('the table has every route, but those for registering and logging in or out', async () => {
  const {stdout} = await runCli(['routes', gateway.configFile.replace('api.yaml', 'defaults.json'), gateway.configFile])
  const shipped = [
    ...stdout.matchAll(/^(?!ANY)([A-Z]+) +(\/(?:account|users|groups|config|password|sessions|\\\.well)\S*)/gm),
  ]
  const tested = table.flatMap(([, ...routes]) => routes.map(([route]) => route))
  assert.deepEqual(
    shipped.map(([, method, path]) => `${method} ${path.replaceAll('\\', '')}`).sort(),
    [...tested, 'DELETE /sessions', 'DELETE /users/{id}'].sort(),
  )
})
