import assert from 'node:assert/strict'
import {test} from 'node:test'
import {totpCode, totpStep} from '../../support/authenticator.js'
import {asFlags, runCli} from '../../support/gateway.js'
import {countSuccesses, otherPassword, sessionSecret, startWorld, withBearer} from './people.js'
import {shippedFile} from './site.js'

const world = await startWorld({options: {'second-factor-groups': 'night shift', 'site-name': 'The Shop'}})
const {gateway, admin, guest, join, database} = world
const enrolled = async () => (await join()).enrol()
const finish = (person, code, status, reason) => person.call('POST /account/second-factor', {code}, status, reason)
const wrongFor = ({secret}) => totpCode(secret, totpStep() - 100)

async function halfIn(person) {
  const browser = person.elsewhere()
  await browser.enter(401, 'second-factor')
  return browser
}

test('enrolling takes a code, ends the other sessions, and stores no secret', async () => {
  const ann = await join()
  const phone = ann.elsewhere()
  const {json, headers} = await ann.call('POST /account/totp')
  const uri = new URL(json.uri)
  assert.deepEqual([uri.searchParams.get('secret'), uri.searchParams.get('issuer')], [json.secret, 'The Shop'])
  assert.equal(headers['cache-control'], 'no-store')
  await phone.enter()
  await ann.call('PUT /account/totp', {code: wrongFor(json)}, 400, 'wrong-code')
  await ann.call('GET /strong', undefined, 403, 'second-factor-missing')

  const {recovery_codes} = await ann.json('PUT /account/totp', {code: totpCode(json.secret)})
  assert.equal(new Set(recovery_codes).size, 10)
  assert.equal(await phone.isIn(), false)
  await ann.call('GET /strong')
  await ann.call('POST /account/totp', undefined, 409)
  await ann.mail(/authenticator app was added/)
  const kept = (await world.dump()) + JSON.stringify(gateway.logs)
  for (const secret of [json.secret, ...recovery_codes]) assert.ok(!kept.includes(secret.slice(0, 6)))
})

test('a login waits behind a short-lived cookie, with no row, until a code finishes it', async () => {
  const ann = await enrolled()
  const phone = ann.elsewhere()
  const {headers} = await phone.enter(401, 'second-factor')
  assert.ok(headers['set-cookie'].some(text => /^sid_pending=.*HttpOnly.*Max-Age=300/.test(text)))
  assert.equal((await database.query('SELECT 1 FROM sessions WHERE uid = ?', [ann.id])).length, 1)
  assert.deepEqual(await phone.json('GET /account/second-factor'), {totp: true, passkeys: false, recovery_codes: true})
  await finish(guest(), ann.recoveryCodes[0], 401)
  await finish(phone, wrongFor(ann), 400, 'wrong-code')
  const pending = new Map(phone.cookies)
  assert.equal((await finish(phone, ann.code())).json.second_factor, true)
  await phone.call('GET /strong')
  await finish(Object.assign(guest(), {cookies: pending}), ann.recoveryCodes[0], 401)

  const late = await halfIn(ann)
  await database.query('UPDATE jmpapi_tokens SET expires = expires - 300 WHERE uid = ?', [ann.id])
  await finish(late, ann.recoveryCodes[0], 401)
})

test('logging out ends a login that waits', async () => {
  const ann = await enrolled()
  const phone = await halfIn(ann)
  await phone.call('POST /logout')
  await finish(phone, ann.recoveryCodes[0], 401)
})

test('a login of your own has a second factor only if its rows say 1 or true', async () => {
  for (const [value, status] of [
    ['0', 403],
    ['false', 403],
    ['1', 200],
  ]) {
    const browser = guest()
    await browser.call('POST /own-login', {value})
    await browser.call('GET /strong', undefined, status)
  }
})

test('a code is good once, and one step either side', async () => {
  // If the step changes meanwhile, the outer ones prove nothing, so it is tried again.
  for (;;) {
    const step = totpStep()
    const ann = await enrolled()
    const statuses = []
    for (const offset of [-2, 2, 0, 1, -1, 1, -1]) {
      const code = totpCode(ann.secret, step + offset)
      statuses.push((await (await halfIn(ann)).send('POST /account/second-factor', {json: {code}})).status)
    }
    if (totpStep() === step) return assert.deepEqual(statuses, [400, 400, 400, 200, 200, 400, 400])
  }
})

test('twenty logins that race with one code give one success', async () => {
  const ann = await enrolled()
  for (const code of [ann.code(), ann.recoveryCodes[0]]) {
    const browsers = await Promise.all(Array.from({length: 20}, () => halfIn(ann)))
    assert.equal(await countSuccesses(20, at => browsers[at].send('POST /account/second-factor', {json: {code}})), 1)
  }
})

test('an account gets ten wrong codes, whichever login or route they come by', async () => {
  const ann = await enrolled()
  const code = wrongFor(ann)
  const browsers = await Promise.all(Array.from({length: 15}, () => halfIn(ann)))
  const replies = await Promise.all(browsers.map(one => one.send('POST /account/second-factor', {json: {code}})))
  assert.equal(replies.filter(({status}) => status === 400).length, 10)
  await finish(await halfIn(ann), ann.code(), 429, 'rate-limited')
  await ann.call('POST /account/confirm', {code}, 429)
  await database.query('UPDATE jmpapi_buckets SET full_at = full_at - 300')
  await finish(await halfIn(ann), ann.recoveryCodes[0])
})

test("recovery codes are counted, typed loosely, nobody else's, and can be renewed", async () => {
  const [ann, bea] = [await enrolled(), await enrolled()]
  const phone = await halfIn(ann)
  await finish(phone, bea.recoveryCodes[0], 400)
  await finish(phone, ` ${ann.recoveryCodes[0].toUpperCase().replaceAll('-', ' ')} `)
  assert.equal((await ann.json('GET /account')).recovery_codes, 9)
  await ann.mail(/recovery code was used/)
  const {recovery_codes} = await ann.json('POST /account/recovery-codes')
  await finish(await halfIn(ann), ann.recoveryCodes[1], 400)
  await finish(await halfIn(ann), recovery_codes[1])
})

test('a reset lifts no factor, and ends a login that was waiting', async () => {
  const ann = await enrolled()
  const waiting = await halfIn(ann)
  await waiting.call('PUT /account/reset', {token: (await waiting.askReset()).token, new_password: otherPassword})
  await finish(waiting, ann.recoveryCodes[0], 401)
  ann.password = otherPassword
  await finish(await halfIn(ann), ann.code())
})

test('the user, an admin or the command removes it', async () => {
  const ways = [
    ann => ann.call('DELETE /account/totp'),
    ann => admin.call(`DELETE /users/${ann.id}/second-factors`),
    async ann => {
      const {code, stderr} = await runCli(['user', ann.email, '--clear-second-factor', ...asFlags(database.options)])
      assert.equal(code, 0, stderr)
    },
  ]
  for (const remove of ways) {
    const ann = await enrolled()
    await remove(ann)
    await ann.mail(/removed/)
    const phone = ann.elsewhere()
    assert.equal((await phone.enter()).json.second_factor, false)
    assert.equal((await phone.json('GET /account')).recovery_codes, 0)
  }
})

test('a group that demands a factor leaves its members nothing but enrolling', async () => {
  const ann = await join()
  const {key} = await ann.json('POST /account/keys', {name: 'older'})
  const socket = await gateway.connect('/socket', {sid: ann.cookies.get('sid')})
  await admin.call('PUT /groups/night%20shift')
  await admin.call(`PUT /users/${ann.id}/groups/night%20shift`)
  await socket.closed
  assert.equal((await ann.enter()).json.needs_second_factor, true)
  for (const line of ['GET /me', 'GET /account/keys', 'POST /account/token', `DELETE /users/${ann.id}`])
    await ann.call(line, undefined, 403, 'second-factor-missing')
  await ann.call('GET /by-id', undefined, 404)
  await gateway.expect('GET /me', 403, undefined, {headers: {authorization: `Bearer ${key}`}})

  const phone = ann.elsewhere()
  await phone.enter()
  const {sid} = Object.fromEntries(phone.cookies)
  await phone.call('PUT /logout')
  await gateway.expect('GET /login/', 401, undefined, {sid})

  await ann.enrol()
  await ann.call('GET /me')
  assert.equal((await ann.json('GET /login/')).needs_second_factor, undefined)
  await ann.call('DELETE /account/totp')
  await ann.call('GET /me', undefined, 403)
})

test('a key with fewer groups does not escape that demand, and check finds a misspelt group', async () => {
  const ann = await join()
  const {key} = await ann.json('POST /account/keys', {name: 'script', groups: []})
  await admin.call(`PUT /users/${ann.id}/groups/night%20shift`)
  await gateway.expect('GET /me', 403, /second-factor-missing/, withBearer(key))

  const {user, password} = database.admin
  const options = {...database.options, 'db-user': user, 'db-pass': password, 'second-factor-groups': 'admins'}
  const {code, stderr} = await runCli(['check', shippedFile('example.yaml'), ...asFlags(options)])
  assert.equal(code, 1)
  assert.match(stderr, /error: the group "admins" does not exist; did you mean "admin"/)
})

test('the sealing key rotates, and without its key a secret admits nobody', async t => {
  const ann = await enrolled()
  const newKey = 'a newer key, which is long enough to be one'.replaceAll(/\W/g, '-')
  const later = await world.serve({options: {'session-secret': newKey}})
  t.after(later.stop)
  const phone = Object.assign(ann.elsewhere(), {gateway: later})
  await phone.enter(401)
  const code = ann.code()
  await finish(phone, code, 500)
  await later.waitForLog(line => /sealing-keys/.test(line.error))

  const reseal = options => runCli(['reseal', ...asFlags({...database.options, ...options})])
  assert.match((await reseal({'session-secret': newKey})).stderr, /No key opens/)
  assert.equal((await reseal({'sealing-keys': newKey, 'session-secret': sessionSecret})).code, 0)
  await finish(phone, code)
})
