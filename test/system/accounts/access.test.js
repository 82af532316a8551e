import assert from 'node:assert/strict'
import {readFileSync} from 'node:fs'
import {test} from 'node:test'
import {parse} from 'yaml'
import {password} from './fixtures.js'
import {startSite} from './site.js'

// The auth API needs no other grant.
const {gateway, join, logIn, as} = await startSite({}, 'EXECUTE')
const admin = await join('admin@example.com')
let serial = 0

const anyone = [200, 200, 200, 200]
const loggedIn = [401, 200, 200, 200]
const selfOrAdmin = [401, 200, 401, 200]
const adminOnly = [401, 401, 401, 200]

// `{id}` is the member. The statuses are for a guest, that member, another member and an admin.
const table = [
  ['POST /login', anyone, {email: admin.email, password}],
  [`GET /login?email=${admin.email}&password=${encodeURIComponent(password)}`, anyone],
  ['GET /login/', loggedIn],
  ['GET /login/providers', anyone],
  ['GET /login/{provider}', [400, 400, 400, 400]],
  ['POST /login/{provider}', Array(4).fill(404)],
  ['GET /login/none', [400, 400, 400, 400]],
  ['PUT /logout', anyone],
  ['POST /logout', anyone],
  ['GET /register', anyone],
  ['POST /register', anyone, () => ({email: `new${serial}@example.com`, password})],
  ['PUT /password', loggedIn, {password, new_password: password}],
  ['GET /sessions', loggedIn],
  ['DELETE /sessions', loggedIn],
  ['GET /config', adminOnly],
  ['GET /config/{name}', adminOnly],
  ['PUT /config/{name}', adminOnly, {value: 1}],
  ['GET /users', adminOnly],
  ['POST /users', adminOnly, () => ({provider: 'google', email: `new${serial}@example.com`})],
  ['GET /users/{id}', selfOrAdmin],
  ['PUT /users/{id}', selfOrAdmin, {name: 'Renamed'}],
  ['PUT /users/{id}', adminOnly, {enabled: true}],
  ['DELETE /users/{id}', selfOrAdmin],
  ['PUT /users/{id}/associations/{provider}', adminOnly, () => ({provider_id: `${serial}`})],
  ['DELETE /users/{id}/associations/{provider}', selfOrAdmin],
  ['GET /users/{id}/groups', adminOnly],
  ['PUT /users/{id}/groups/{group}', adminOnly],
  ['DELETE /users/{id}/groups/{group}', adminOnly],
  ['GET /groups', adminOnly],
  ['PUT /groups/{group}', adminOnly],
  ['DELETE /groups/{group}', adminOnly],
  ['GET /groups/{group}/members', adminOnly],
  ['GET /groups/{group}/nonmembers', adminOnly],
]

for (const [route, statuses, body] of table)
  test(`${route.split('?')[0]} gives ${statuses.join(', ')}`, async () => {
    for (const [index, who] of ['guest', 'member', 'other', 'admin'].entries()) {
      // All new each time, since routes end sessions and delete things.
      serial++
      const member = await join(`member${serial}@example.com`)
      const boss = {sid: await logIn(admin.email)}
      await as(boss, 'PUT /groups/staff')
      await as(boss, `PUT /users/${member.id}/associations/github`)
      const caller = who === 'other' ? await join(`other${serial}@example.com`) : {member, admin: boss}[who]

      const values = {id: member.id, provider: 'github', group: 'staff', name: 'auto-register'}
      const line = route.replace(/\{(\w+)\}/g, (_, name) => values[name])
      const {status, text} = await gateway.send(line, {
        sid: caller?.sid,
        json: typeof body === 'function' ? body() : body,
      })
      assert.equal(status, statuses[index], `${who}: ${text}`)
    }
  })

test('the table has every shipped route', () => {
  const routesOf = (node, path) =>
    Object.entries(node).flatMap(([key, child]) => {
      if (key.startsWith('/')) return routesOf(child, path + key)
      return /^(get|put|post|delete|patch)\b/.test(key)
        ? key.split('|').map(verb => `${verb.toUpperCase()} ${path}`)
        : []
    })
  const {endpoints} = parse(readFileSync(new URL('../../../config/auth.yaml', import.meta.url), 'utf8'))
  const tested = table.map(([route]) => route.split('?')[0])
  assert.deepEqual(
    routesOf(endpoints, '').filter(route => !tested.includes(route)),
    [],
  )
})

test("another's ID cannot be smuggled past the check of one's own", async () => {
  const eve = await join('eve@example.com')
  await as(eve, `PUT /users/${admin.id}?id=${eve.id}`, {id: eve.id, name: 'Taken'}, 401)
  await as(eve, `PUT /users/${eve.id}?id=${admin.id}`, {id: admin.id, name: 'Taken'})
  await as(eve, `GET /users/${eve.id}`, undefined, 200, /"name":"Taken"/)
  await as({sid: await logIn(admin.email)}, `GET /users/${admin.id}`, undefined, 200, /"name":"Someone"/)
})
