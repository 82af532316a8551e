import assert from 'node:assert/strict'
import {test} from 'node:test'
import {hash as argon2} from '@node-rs/argon2'
import bcrypt from 'bcrypt'
import {canonicalEmail} from '../../../dist/src/base/values/email.js'
import {asFlags, runCli} from '../../support/gateway.js'
import {column, migrateDatabase, migratedDatabase, password, register, sha256} from '../../system/accounts/fixtures.js'
import {startStandIns} from '../oauth/stand-ins.js'
import {serve, Visitor} from '../oauth/support.js'

const [standIns, database] = await Promise.all([startStandIns(), migratedDatabase({grants: 'EXECUTE, REFERENCES'})])
const limit = {account: {burst: 3, every: '1h'}, address: {burst: 1000, every: '1s'}}
const options = {...database.options, 'login-rate-limit': limit, 'password-queue': 0}
const gateway = await serve(standIns, options, {yaml: 'apis: {auth: !include jmpapi:auth.yaml}'})

const nfd = text => text.normalize('NFD')
const post = (path, json, status = 200, sid = undefined) => gateway.expect(path, status, undefined, {json, sid})
const logIn = (email, secret = password, status = 200) => post('POST /login', {email, password: secret}, status)
const signUp = (email, status = 200, secret = password) => post('POST /register', {email, password: secret}, status)
const userOf = async (email, secret) => (await logIn(email, secret)).json.user
const hashOf = async email => (await column(database, 'SELECT password_hash FROM users WHERE email = ?', [email]))[0]
const store = (email, hash, salt = null) =>
  database.query('INSERT INTO users (email, password_hash, password_salt) VALUES (?, ?, ?)', [email, hash, salt])

await signUp('admin@example.com')
const admin = (await logIn('admin@example.com')).sid

test('the canonical spelling is NFC with a Unicode domain, and is still an address', () => {
  for (const [given, wanted = given] of [
    ['Kim@Example.COM'],
    [nfd('Tëst@Example.com'), 'Tëst@Example.com'],
    ['max@XN--mller-kva.example', 'max@müller.example'],
    [nfd('max@MÜLLER.example'), 'max@müller.example'],
    ['kim@ｅxample.com', 'kim@example.com'],
    ['kim@xn--ls8h.example'],
    ['kim@xn--a.example'],
  ])
    assert.equal(canonicalEmail(given), wanted)
})

test('spaces around an address are dropped', async () => {
  await signUp(' kim@example.com\u00a0')
  assert.equal(await userOf('\tkim@example.com '), 'kim@example.com')
  await signUp('k im@example.com', 400)
})

test('every spelling of a new address is one account', async () => {
  const spellings = ['tëst@xn--mller-kva.example', 'tëst@müller.example'].flatMap(email => [nfd(email), email])
  await signUp(spellings[0])
  for (const email of spellings) {
    assert.equal(await userOf(email), 'tëst@müller.example')
    await signUp(email, 409)
    await post('POST /users', {provider: 'google', email}, 409, admin)
    await post('PUT /users/1', {email}, 409, admin)
  }
  await gateway.expect(`GET /login?${new URLSearchParams({email: spellings[0], password})}`, 200)
  await post('PUT /users/3', {email: nfd('Tëst@müller.example')}, 200, admin)
  assert.equal(await userOf(spellings[1]), 'Tëst@müller.example')
})

test('an old pair logs in each by its own spelling, and a lone old row by any', async () => {
  const pairs = ['zoë@example.com', nfd('zoë@example.com'), 'pair@müller.example', 'pair@xn--mller-kva.example']
  for (const email of pairs) await register(database, email)
  for (const email of pairs) assert.equal(await userOf(email), email)
  for (const [old, typed] of [
    [nfd('renée@example.com'), 'RENÉE@example.com'],
    ['lone@xn--mller-kva.example', nfd('lone@Müller.example')],
  ]) {
    await register(database, old)
    assert.equal(await userOf(typed), old)
    await signUp(typed, 409)
  }
  const {stdout} = await runCli(['user', ' lone@müller.example', ...asFlags(database.options)], {
    input: nfd('née à Lyon'),
  })
  assert.match(stdout, /^Reset the password of lone@xn--mller-kva/)
  assert.equal(await userOf('lone@müller.example', 'née à Lyon'), 'lone@xn--mller-kva.example')
})

test("a provider's spelling accepts an invitation, and makes no lookalike", async () => {
  const through = (id, email) => new Visitor(gateway, standIns).logIn('google', {id, email})
  const {json: id} = await post('POST /users', {provider: 'google', email: 'guest@müller.example'}, 200, admin)
  assert.equal((await through('1', 'guest@xn--mller-kva.example')).json.uid, String(id))
  assert.equal((await through('2', 'renée@example.com')).status, 409)
  assert.equal((await through('3', nfd('noël@example.com'))).json.user, 'noël@example.com')
})

test('all spellings draw on one bucket, a token each', async () => {
  await signUp('bücket@müller.example')
  for (const email of ['bücket@müller.example', nfd('bücket@müller.example'), 'bücket@xn--mller-kva.example'])
    await logIn(email, 'mañana is wrong', 400)
  await logIn(nfd('bücket@xn--mller-kva.example'), password, 429)
})

test('a password is stored as NFC, and a hash of either form matches either', async () => {
  const phrase = 'mañana por la tarde'
  await signUp('new@example.com', 200, nfd(phrase))
  const [salt] = await column(database, "SELECT password_salt FROM users WHERE email = 'new@example.com'")
  assert.equal(await hashOf('new@example.com'), sha256(salt + phrase))
  await store('old@example.com', sha256(`salt${nfd(phrase)}`), 'salt')
  await store('slow@example.com', await bcrypt.hash(nfd(phrase), 4))
  for (const name of ['new', 'old', 'slow']) {
    await logIn(`${name}@example.com`, phrase)
    await logIn(`${name}@example.com`, nfd(phrase))
    await logIn(`${name}@example.com`, 'manana por la tarde', 400)
  }
  const {sid} = await logIn('old@example.com', phrase)
  await post('PUT /password', {password: phrase, new_password: 'another good one'}, 200, sid)
})

test('bcrypt and Argon2 rows log in under sha256, and stay as they are', async () => {
  const hashes = [(await bcrypt.hash(password, 4)).replace('2b', '2y'), await argon2(password, {memoryCost: 64})]
  for (const [index, hash] of hashes.entries()) {
    const email = `imported${index}@example.com`
    await store(email, hash)
    assert.equal((await logIn(email, 'wrong', 400)).json.reason, 'invalid-login')
    assert.equal(await userOf(email), email)
    assert.equal(await hashOf(email), hash)
  }
  await database.query("UPDATE users SET enabled = FALSE WHERE email = 'imported1@example.com'")
  await logIn('imported1@example.com', password, 400)
})

test('a guess that SQL has judged keeps its token, though the hasher is busy', async () => {
  await store('costly@example.com', await bcrypt.hash(password, 4))
  await signUp('target@example.com')
  const guess = email => gateway.send('POST /login', {json: {email, password: 'wrong'}})
  const emails = [...Array(3).fill('costly@example.com'), ...Array(3).fill('target@example.com')]
  await Promise.all(emails.map(guess))
  await logIn('target@example.com', password, 429)
})

test('without the procedures, logins go as before', async () => {
  for (const name of ['find_spelling', 'slow_password']) await database.query(`DROP PROCEDURE jmpapi_${name}`)
  await signUp(nfd('anaïs@example.com'))
  assert.equal(await userOf(nfd('anaïs@example.com')), nfd('anaïs@example.com'))
  await logIn('imported0@example.com', password, 400)
  await migrateDatabase(database)
})

test("an operator's own AuthPasswordLogin gets each form, and has the last word on a slow hash", async () => {
  await database.query(`CREATE OR REPLACE PROCEDURE AuthPasswordLogin(_sid TEXT, _email TEXT, _password TEXT) BEGIN
    IF BINARY _password <> 'señor' THEN SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'Invalid login'; END IF;
    SELECT 'user', _email;
  END`)
  assert.equal(await userOf(nfd('élsewhere@example.com'), nfd('señor')), nfd('élsewhere@example.com'))
  await logIn('imported0@example.com', password, 400)
})
