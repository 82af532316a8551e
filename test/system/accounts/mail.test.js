import assert from 'node:assert/strict'
import {test} from 'node:test'
import {base, countSuccesses, otherPassword, password, startWorld, withBearer} from './people.js'

const world = await startWorld()
const {gateway, smtp, admin, guest, join, database} = world
const reset = (person, token, status) => person.call('PUT /account/reset', {token, new_password: otherPassword}, status)
const mailsTo = ({email}, pattern) => smtp.mails.filter(mail => mail.to === email && pattern.test(mail.text))

test('registering mails a link, which verifies once, and only by PUT', async () => {
  const ann = await join()
  const {token, text} = await ann.mail()
  assert.ok(text.includes(`${base}/ui/verify#token=${token}`))
  for (const method of ['GET', 'HEAD']) await ann.call(`${method} /account/verification?token=${token}`, undefined, 405)
  assert.equal((await ann.json('GET /me')).email_verified, false)
  await ann.call('PUT /account/verification', {token})
  assert.equal((await ann.json('GET /me')).email_verified, true)
  assert.equal((await ann.elsewhere().enter()).json.email_verified, true)
  await ann.call('PUT /account/verification', {token}, 400)
})

test('a reset sets the password, ends sessions and other tokens, does not log in, and is told', async () => {
  const ann = await join()
  const verification = await ann.mail()
  const phone = ann.elsewhere()
  const link = await phone.askLink()
  const {token} = await phone.askReset()
  await phone.call('PUT /account/reset', {token, new_password: 'password'}, 400, 'weak-password')
  assert.deepEqual((await reset(phone, token)).json, {email: ann.email, removed: null})
  assert.deepEqual([await ann.isIn(), await phone.isIn()], [false, false])
  await phone.call('PUT /account/login-link', {token: link.token}, 400)
  await phone.call('PUT /account/verification', {token: verification.token}, 400)
  await ann.enter(400)
  ann.password = otherPassword
  assert.equal((await ann.enter()).json.email_verified, true)
  await ann.mail(/password.*changed/i)
})

test('an unknown or disabled address gets the same reply and no mail, whatever the Host', async () => {
  const [ann, off, nobody] = [await join(), await join(), guest()]
  await admin.call(`PUT /users/${off.id}`, {enabled: false})
  for (const path of ['reset', 'login-link'])
    for (const {email} of [ann, off, nobody]) {
      const res = await guest().send(`POST /account/${path}`, {json: {email}, headers: {host: 'evil.example'}})
      assert.deepEqual([res.status, res.text], [200, ''])
    }
  await world.allSent()
  assert.deepEqual(
    [ann, off, nobody].map(one => mailsTo(one, /ui\/(reset|login-link)/).length),
    [2, 0, 0],
  )
  assert.equal(mailsTo(ann, /evil/).length, 0)
})

test('a token has one purpose, expires, and is ended by a newer one or a change of password or email', async () => {
  const ann = await join()
  const verification = (await ann.mail()).token
  const [older, newer] = [(await ann.askReset()).token, (await ann.askReset()).token]
  await reset(ann, older, 400)
  await reset(ann, verification, 400)
  await ann.call('PUT /account/login-link', {token: newer}, 400)
  await ann.call('PUT /account/verification', {token: newer}, 400)
  await ann.call('PUT /password', {password, new_password: password})
  await reset(ann, newer, 400)

  const late = (await ann.askReset()).token
  await database.query('UPDATE jmpapi_tokens SET expires = expires - 3600 WHERE uid = ?', [ann.id])
  await reset(ann, late, 400)

  const moved = (await ann.askReset()).token
  await database.query("UPDATE users SET email = 'by-hand@example.com' WHERE id = ?", [ann.id])
  await reset(ann, moved, 400)
})

test('twenty uses of one token or code at once give one success', async () => {
  const ann = await join()
  const race = (line, json) => countSuccesses(20, () => guest().send(line, {json}))
  assert.equal(await race('PUT /account/verification', {token: (await ann.mail()).token}), 1)
  assert.equal(await race('PUT /account/reset', {token: (await ann.askReset()).token, new_password: otherPassword}), 1)
  assert.equal(await race('PUT /account/login-link', {token: (await ann.askLink()).token}), 1)
  assert.equal(await race('PUT /account/login-link', {email: ann.email, code: (await ann.askLink()).code}), 1)
})

test('a code allows five tries, also at once, and the link outlasts them', async () => {
  const ann = await join()
  const phone = ann.elsewhere()
  const guess = (code, count) => {
    const wrong = String((Number(code) + 1) % 1e6).padStart(6, '0')
    return countSuccesses(count, () => guest().send('PUT /account/login-link', {json: {email: ann.email, code: wrong}}))
  }
  const first = await phone.askLink()
  await guess(first.code, 4)
  await phone.call('PUT /account/login-link', {email: admin.email, code: first.code}, 400)
  await phone.call('PUT /account/login-link', {email: ann.email.toUpperCase(), code: first.code.replace(/.../, '$& ')})

  const second = await phone.askLink()
  await guess(second.code, 5)
  await phone.call('PUT /account/login-link', {email: ann.email, code: second.code}, 400)
  await phone.call('PUT /account/login-link', {email: ann.email}, 400)
  await phone.call('PUT /account/login-link', {token: second.token})
})

test('a recipient gets five mails of a kind, however it is spelt, and the last link stays good', async () => {
  const ann = await join()
  const ask = index =>
    guest().send('POST /account/reset', {json: {email: index % 2 ? ann.email.toUpperCase() : ann.email}})
  assert.equal(await countSuccesses(12, ask), 12)
  await world.allSent()
  const mails = mailsTo(ann, /ui\/reset/)
  assert.equal(mails.length, 5)
  const use = index => guest().send('PUT /account/reset', {json: {token: mails[index].token, new_password: password}})
  assert.equal(await countSuccesses(5, use), 1)
  await ann.enter()
  for (let sent = 1; sent < 5; sent++) await ann.call('POST /account/verification')
  await ann.call('POST /account/verification', undefined, 429, 'rate-limited')
})

test('a change of email waits for the new address, and the old one is told', async () => {
  const [ann, next] = [await join(), guest()]
  await ann.verify()
  await ann.call(`PUT /users/${ann.id}`, {email: admin.email}, 409)
  await ann.call(`PUT /users/${ann.id}`, {email: next.email, name: 'Ann'})
  await ann.mail(new RegExp(next.email))
  const {user, name, email_verified} = await ann.json('GET /me')
  assert.deepEqual([user, name, email_verified], [ann.email, 'Ann', true])
  assert.equal((await ann.json('GET /account')).pending_email, next.email)

  const stale = await ann.askReset()
  await ann.call('PUT /account/verification', {token: (await next.mail()).token})
  assert.equal((await ann.json('GET /me')).user, next.email)
  await ann.mail(new RegExp(next.email))
  await reset(ann, stale.token, 400)
  await next.enter()
})

test('a change of email can be called off, and one that a guest proves is not claimed', async () => {
  const ann = await join()
  async function ask(email) {
    await ann.call(`PUT /users/${ann.id}`, {email})
    return {token: (await world.smtp.next(email)).token}
  }
  const mistyped = await ask('mistyped@example.com')
  await ann.call('DELETE /account/verification')
  await guest().call('PUT /account/verification', mistyped, 400)
  await guest().call('PUT /account/verification', await ask('meant@example.com'))
  const {email_verified, email_claimed, pending_email} = await ann.json('GET /account')
  assert.deepEqual([email_verified, email_claimed, pending_email], [true, false, null])
})

test('an address that was taken meanwhile is not changed to, and one that an admin sets is unverified', async () => {
  const [ann, next] = [await join(), guest()]
  await ann.verify()
  await ann.call(`PUT /users/${ann.id}`, {email: next.email})
  const {token} = await next.mail()
  await join(next.email)
  await ann.call('PUT /account/verification', {token}, 409)
  await admin.call(`PUT /users/${ann.id}`, {email: 'set@example.com'})
  const {user, email_verified} = await ann.json('GET /me')
  assert.deepEqual([user, email_verified], ['set@example.com', false])
})

/** Someone who has registered another's address, and keeps two more ways in. */
async function squat() {
  const squatter = await join()
  const login = {id: String(squatter.id), email: `squatter${squatter.id}@evil.example`}
  assert.equal((await squatter.logIn('google', login)).status, 200)
  const {key} = await squatter.json('POST /account/keys', {name: 'back door'})
  async function assertIsOut() {
    assert.equal(await squatter.isIn(), false)
    await gateway.expect('GET /me', 401, undefined, withBearer(key))
    await squatter.enter(400)
    assert.notEqual(Number((await squatter.logIn('google', login)).json.uid), squatter.id)
  }
  return {owner: guest(squatter.email), assertIsOut, key}
}

test('the first reset removes what was made before, and says so before and after', async () => {
  const {owner, assertIsOut} = await squat()
  const {token, text} = await owner.askReset()
  const removed = 'the login through google, 1 API key'
  assert.ok(text.replace(/\s+/g, ' ').includes(removed), text)
  assert.equal((await reset(owner, token)).json.removed, removed)
  await assertIsOut()
  await owner.mail(/1\sAPI\skey/)
})

test('an unproved password does not survive a link', async () => {
  const {owner, assertIsOut} = await squat()
  await owner.call('PUT /account/login-link', {token: (await owner.askLink()).token})
  await assertIsOut()
  assert.equal((await owner.json('GET /account')).has_password, false)
})

test("an owner who opens the squatter's verification link has given nothing away", async () => {
  const {owner, assertIsOut} = await squat()
  await owner.verify()
  await reset(owner, (await owner.askReset()).token)
  await assertIsOut()
})

test('a verification with the password, or a provider that vouches, keeps all through a reset', async () => {
  const {owner, key} = await squat()
  const {token} = await owner.mail(/ui\/verify/)
  await owner.call('PUT /account/verification', {token, password: otherPassword}, 400, 'wrong-password')
  await owner.call('PUT /account/verification', {token, password})
  assert.equal((await reset(owner, (await owner.askReset()).token)).json.removed, null)
  await gateway.expect('GET /me', 200, undefined, withBearer(key))

  const bea = guest()
  assert.equal((await bea.logIn('google', {id: 'bea', email: bea.email})).json.email_verified, true)
  await bea.call('POST /account/keys', {name: 'kept'})
  assert.equal((await reset(bea, (await bea.askReset()).token)).json.removed, null)
})

test('an admin invites by mail, and only someone who has no way in', async () => {
  const cy = guest()
  const id = await admin.json('POST /users', {email: cy.email, name: 'Cy'})
  const first = await cy.mail(/invited/)
  assert.deepEqual(await admin.json(`POST /users/${id}/invitation`), {mailed: true, token: null})
  await reset(cy, first.token, 400)
  await reset(cy, (await cy.mail(/invited/)).token)
  cy.password = otherPassword
  assert.equal((await cy.enter()).json.email_verified, true)
  await admin.call(`POST /users/${id}/invitation`, undefined, 409)
})

test('no token is in a table or the log, even while its mail waits', async () => {
  const ann = await join()
  await ann.mail()
  const release = smtp.hold('data', ann.email)
  await ann.call('POST /account/login-link', {email: ann.email})
  const stored = await world.dump()
  release()
  const {token, code} = await ann.mail()
  await ann.call('PUT /account/login-link', {token})
  for (const text of [stored, JSON.stringify(gateway.logs)])
    assert.ok(!text.includes(token) && !text.includes(`"${code}`))
})

test('with no mail, an admin passes an invitation on, and a setting can require a verified email', async t => {
  const options = {'smtp-url': '', 'mail-from': '', 'login-require-verified-email': true}
  const plain = await world.serve({options})
  t.after(plain.stop)
  const at = person => Object.assign(person, {gateway: plain})
  const [boss, dee] = [at(admin.elsewhere()), at(guest())]
  await boss.enter()
  assert.deepEqual(await dee.json('GET /account/features'), {mail: false, login_links: false, passkeys: true})
  for (const path of ['reset', 'login-link']) await dee.call(`POST /account/${path}`, {email: admin.email}, 404)
  const id = await boss.json('POST /users', {email: dee.email})
  await reset(dee, (await boss.json(`POST /users/${id}/invitation`)).token)
  dee.password = otherPassword
  assert.match((await dee.enter(403)).json.error, /Verify your email/)
  assert.deepEqual([...(await database.query('SELECT 1 FROM sessions WHERE uid = ?', [id]))], [])
})
