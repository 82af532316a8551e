import assert from 'node:assert/strict'
import {test} from 'node:test'
import {hash as argon2} from '@node-rs/argon2'
import bcrypt from 'bcrypt'
import {loadOptions} from '../../../dist/src/config/load.js'
import {registry} from '../../../dist/src/features/list.js'
import {PasswordHasher} from '../../../dist/src/features/passwords/hasher.js'
import {loginLine} from '../../support/client.js'
import {column, password, register} from '../../system/accounts/fixtures.js'
import {startSite} from '../../system/accounts/site.js'

const cheapArgon2 = {'password-hash': 'argon2id', 'argon2-memory': '1MiB', 'argon2-passes': 2}
const {database, gateway, join, logIn, as} = await startSite(cheapArgon2)

const hashOf = async email => (await column(database, 'SELECT password_hash FROM users WHERE email = ?', [email]))[0]
const fail = email => as(null, 'POST /login', {email, password: 'not the password'}, 400, /Invalid login/)
const service = options =>
  new PasswordHasher(loadOptions({files: [], options: {...cheapArgon2, ...options}}, registry.vocabulary))

async function storeUser(email, hash) {
  await database.query('INSERT INTO users (email, password_hash) VALUES (?, ?)', [email, hash])
}

test('a new password is stored as Argon2id, and stays as it is at login', async () => {
  const user = await join('ada@example.com')
  const stored = await hashOf(user.email)
  assert.match(stored, /^\$argon2id\$v=19\$m=1024,t=2,p=1\$/)
  await fail(user.email)
  await logIn('ADA@example.com')
  assert.equal(await hashOf(user.email), stored)
  await as(user, 'PUT /password', {password, new_password: 'another good one'})
  await logIn(user.email, 'another good one')
})

test('a SHA-256 row is upgraded by a right password only, even by several logins at once', async () => {
  const email = 'old@example.com'
  await register(database, email)
  await fail(email)
  assert.match(await hashOf(email), /^[0-9a-f]{64}$/)
  await Promise.all([1, 2, 3, 4].map(() => logIn(email)))
  assert.match(await hashOf(email), /^\$argon2id\$/)
  assert.deepEqual(await column(database, 'SELECT password_salt FROM users WHERE email = ?', [email]), [null])
  await logIn(email)
})

test('bcrypt and weaker Argon2 rows log in, and are upgraded', async () => {
  const hash = await bcrypt.hash(password, 4)
  const weak = await argon2(password, {memoryCost: 64, timeCost: 1})
  for (const [index, stored] of [hash, hash.replace('2b', '2y'), hash.replace('2b', '2a'), weak].entries()) {
    const email = `imported${index}@example.com`
    await storeUser(email, stored)
    await fail(email)
    await logIn(email)
    assert.match(await hashOf(email), /^\$argon2id\$v=19\$m=1024,t=2/)
  }
})

test('every account that cannot log in costs one hash and gets the same reply', async () => {
  const good = await argon2(password, {memoryCost: 1024, timeCost: 2})
  await storeUser('none@example.com', null)
  await storeUser('disabled@example.com', good)
  await storeUser('damaged@example.com', good.slice(0, 34))
  await storeUser('greedy@example.com', good.replace('m=1024', 'm=4000000'))
  await storeUser('endless@example.com', `$2b$31$${'a'.repeat(53)}`)
  await database.query("UPDATE users SET enabled = FALSE WHERE email = 'disabled@example.com'")
  const hashes = async () => (await gateway.metrics()).sum('jmpapi_password_hash_seconds_count')
  for (const name of ['unknown', 'none', 'disabled', 'damaged', 'greedy', 'endless']) {
    const before = await hashes()
    await as(null, 'POST /login', {email: `${name}@example.com`, password}, 400, /Invalid login/)
    assert.equal(await hashes(), before + 1, name)
  }
})

test('the reason does not tell an unknown account from a wrong password or a disabled one', async () => {
  await join('known@example.com')
  for (const name of ['unknown', 'known', 'disabled'])
    await as(null, 'POST /login', {email: `${name}@example.com`, password: 'a guess'}, 400, /"reason":"invalid-login"/)
})

test('a failure is held back as long as the slowest kind of hash takes', async () => {
  const passwords = service()
  const slow = {hash: await bcrypt.hash(password, 11), salt: null}
  await passwords.verify('wrong', slow)
  const started = performance.now()
  await passwords.verify('wrong', {hash: null, salt: null})
  // A lower bound, which load cannot break: no machine does bcrypt at this cost in 30 ms.
  assert.ok(performance.now() - started > 30)
})

test('hashes beyond the threads and the queue are refused, and the rest finish', async () => {
  const passwords = service({'password-threads': 2, 'password-queue': 3})
  const results = await Promise.allSettled(Array.from({length: 8}, () => passwords.hash(password)))
  assert.deepEqual(
    results.map(result => result.reason?.status ?? 200),
    [200, 200, 200, 200, 200, 503, 503, 503],
  )
  assert.equal((await passwords.verify(password, await passwords.hash(password))).matches, true)
})

test('the bound holds across HTTP threads', async () => {
  const site = await startSite({...cheapArgon2, 'argon2-memory': '64MiB', 'argon2-passes': 32, 'password-queue': 0})
  const json = {email: 'nobody@example.com', password}
  const replies = await Promise.all(Array.from({length: 6}, () => site.gateway.send('POST /login', {json})))
  assert.deepEqual(replies.map(reply => reply.status).sort(), [400, 503, 503, 503, 503, 503])
  await site.gateway.stop()
})

test('passwords need HTTPS from other hosts', async () => {
  const headers = {'x-forwarded-for': '192.0.2.1'}
  const json = {email: 'far@example.com', password, new_password: password}
  await gateway.expect('POST /register', 403, /login-require-https/, {json, headers})
  await gateway.expect('POST /register', 200, undefined, {json, headers: {...headers, 'x-forwarded-proto': 'https'}})
  await gateway.expect('PUT /password', 403, /login-require-https/, {json, headers, sid: await logIn(json.email)})
})

for (const scheme of ['sha256', 'argon2id'])
  test(`with ${scheme}, guesses are limited, and no password, hash or session ID is logged`, async () => {
    const limit = {account: {burst: 3, every: '1h'}, address: {burst: 4, every: '1h'}}
    const site = await startSite({...cheapArgon2, 'password-hash': scheme, verbosity: 9, 'login-rate-limit': limit})
    await register(site.database, 'admin@example.com')
    const user = await site.join('ada@example.com')
    const [hash] = await column(site.database, 'SELECT password_hash FROM users WHERE id = 2')
    const guess = {email: user.email, password: 'tractor guess', new_password: 'tractor novelty'}
    await site.gateway.expect(loginLine(user.email, guess.password), 400)
    for (const status of [400, 400, 400, 429]) await site.as(user, 'PUT /password', guess, status)
    await site.as(null, 'POST /register', guess, 409)
    const taken = {...guess, email: 'admin@example.com'}
    for (const status of [409, 409, 409, 429]) await site.as(user, `PUT /users/${user.id}`, taken, status)

    await site.database.query('RENAME TABLE sessions TO gone, jmpapi_state TO gone_too')
    await site.gateway.expect(loginLine(user.email, password), 500)
    for (const status of [500, 500, 429]) await site.as(null, 'POST /register', guess, status)
    await site.gateway.stop()
    const log = JSON.stringify(site.gateway.logs) + site.gateway.stderr
    assert.match(log, /doesn't exist/)
    assert.equal(site.gateway.logs.filter(line => line.event === 'password-check').length, 3)
    for (const secret of ['tractor', hash.slice(-20), user.sid]) assert.ok(!log.includes(secret), secret)
  })
