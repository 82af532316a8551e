// Every way in, against every state of an account, on accounts.yaml and on auth.yaml alone.
import assert from 'node:assert/strict'
import {test} from 'node:test'
import bcrypt from 'bcrypt'
import {loginLine} from '../../support/client.js'
import {column} from './fixtures.js'
import {password, startWorld, withBearer} from './people.js'

const world = await startWorld({edition: 1})
const {gateway, admin, join, database} = world
const [alone, slow] = await Promise.all([
  world.serve({file: 'auth.yaml'}),
  world.serve({options: {'password-hash': 'argon2id', 'argon2-memory': '1MiB'}}),
])

const post = (browser, at) => browser.send('POST /login', {gateway: at, json: {email: browser.email, password}})
const loginOf = ({id}) => ({id: String(id), email: `other${id}@example.org`})
const viaGoogle = (browser, at) => Object.assign(browser, {gateway: at}).logIn('google', loginOf(browser))
const link = async ann => assert.equal((await ann.logIn('google', loginOf(ann))).status, 200)
const byLink = (browser, json) => browser.send('PUT /account/login-link', {json})

/** A client that sends its ID in Authorization keeps it through a login, and so knows the one that SQL stores. */
async function keepingId(browser, at) {
  browser.headers = {authorization: (await at.send('GET /me')).sid}
  return post(browser, at)
}

// `before` runs while the account is plain, and `after` once it is in its state.
const ways = {
  'password by POST': {enter: browser => post(browser, gateway)},
  'password by GET': {enter: browser => browser.send(loginLine(browser.email, password))},
  'password as Argon2id': {enter: browser => post(browser, slow)},
  'an imported hash': {
    before: ({id}) =>
      database.query('UPDATE users SET password_hash = ? WHERE id = ?', [bcrypt.hashSync(password, 4), id]),
    enter: browser => post(browser, gateway),
  },
  'password, keeping the ID': {enter: browser => keepingId(browser, gateway)},
  provider: {before: link, enter: browser => viaGoogle(browser, gateway), refusal: 401},
  link: {after: ann => ann.askLink(), enter: (browser, {token}) => byLink(browser, {token})},
  "link's code": {
    after: ann => ann.askLink(),
    enter: (browser, {code}) => byLink(browser, {email: browser.email, code}),
  },
  'auth.yaml, password': {enter: browser => post(browser, alone)},
  'auth.yaml, keeping the ID': {enter: browser => keepingId(browser, alone)},
  'auth.yaml, provider': {before: link, enter: browser => viaGoogle(browser, alone), refusal: 401},
}

const states = {
  unverified: {outcome: 'in'},
  verified: {outcome: 'in', reach: ann => ann.verify()},
  enrolled: {outcome: 'waits', reach: ann => ann.enrol()},
  'enrolled by a passkey': {outcome: 'waits', reach: ann => ann.addPasskey()},
  // Doing the first step twice must not add up to two.
  'half logged in': {outcome: 'waits', reach: ann => ann.enrol(), last: browser => browser.enter(401)},
  disabled: {outcome: 'refused', last: ({id}) => admin.call(`PUT /users/${id}`, {enabled: false})},
}

async function tryWay(way, state, name) {
  const ann = await join()
  await way.before?.(ann)
  await state.reach?.(ann)
  await ann.call('PUT /logout')
  const proof = await way.after?.(ann)
  const browser = ann.elsewhere()
  await state.last?.(browser)
  const {status, json} = await way.enter(browser, proof)
  const isIn = () => Promise.all([gateway, alone, slow].map(at => browser.isIn(at)))
  if (state.outcome === 'in') return assert.deepEqual([status, ...(await isIn())], [200, true, true, true], name)

  assert.equal(status, state.outcome === 'waits' ? 401 : (way.refusal ?? 400), name)
  assert.equal(json.reason === 'second-factor', state.outcome === 'waits', name)
  assert.deepEqual(await isIn(), [false, false, false], name)
  assert.deepEqual(await column(database, 'SELECT id FROM sessions WHERE uid = ?', [ann.id]), [], name)
  if (state.outcome === 'refused') return
  await Object.assign(browser, {gateway}).call('POST /account/second-factor', {code: ann.recoveryCodes[0]})
  assert.deepEqual(await isIn(), [true, true, true], name)
}

const tryStates = way => Promise.all(Object.entries(states).map(([name, state]) => tryWay(way, state, name)))

for (const [name, way] of Object.entries(ways)) test(name, () => tryStates(way))

test('a passkey and a key pass for an enrolled account, and not for a disabled one', async () => {
  const ann = await join()
  const passkey = await ann.addPasskey()
  const {key} = await ann.json('POST /account/keys', {name: 'script'})
  for (const enabled of [true, false]) {
    // Behind the API's back, which would delete the key.
    await world.tamper('UPDATE users SET enabled = ? WHERE id = ?', [enabled, ann.id])
    const browser = world.guest()
    await browser.call('PUT /account/passkeys/login', await browser.answerWith(passkey), enabled ? 200 : 400)
    await gateway.expect('GET /me', enabled ? 200 : 401, undefined, withBearer(key))
  }
})

test('a login that the last check may refuse, or that comes with a session, does not keep its ID', async () => {
  const strict = await world.serve({options: {'login-require-verified-email': true}})
  const ann = await join()
  await ann.verify()
  const [guest, member] = [(await gateway.send('GET /me')).sid, ann.cookies.get('sid')]
  const idAfter = async (at, authorization) =>
    (await post(Object.assign(ann.elsewhere(), {headers: {authorization}}), at)).json.id
  assert.notEqual(await idAfter(strict, guest), guest)
  assert.equal(await idAfter(alone, member), member)
  assert.notEqual(await idAfter(gateway, member), member)
  assert.equal(await idAfter(gateway, guest), guest)
  await strict.stop()
})

test("a site's own login that leaves an old row in place lends nobody that row's standing", async () => {
  const victim = await (await join()).enrol()
  const [{'Create Procedure': shipped}] = await database.query('SHOW CREATE PROCEDURE AuthPasswordLogin')
  for (const onDuplicate of ['id = id', 'uid = _uid'])
    for (const at of [gateway, alone]) {
      const eve = await join()
      if (onDuplicate === 'uid = _uid') await eve.enrol()
      await database.load(`CREATE OR REPLACE PROCEDURE AuthPasswordLogin(_sid TEXT, _email TEXT, _password TEXT) BEGIN
        DECLARE _uid INT DEFAULT (SELECT id FROM users WHERE email = _email);
        INSERT INTO sessions VALUES (_sid, _uid, NOW(), NOW()) ON DUPLICATE KEY UPDATE ${onDuplicate};
        SELECT 'user', _email UNION SELECT 'uid', _uid;
      END`)
      const browser = Object.assign(victim.elsewhere(), {headers: {authorization: eve.cookies.get('sid')}})
      assert.notEqual((await post(browser, at)).status, 200)
      assert.notEqual((await browser.send('GET /me', {gateway: at})).json.user, victim.email)
      await database.query(shipped.replace('CREATE', 'CREATE OR REPLACE'))
    }
})

test("the same holds with a site's own AuthPasswordLogin, which stores a row and knows of no factor", async () => {
  await database.load(`CREATE OR REPLACE PROCEDURE AuthPasswordLogin(_sid TEXT, _email TEXT, _password TEXT) BEGIN
    DECLARE _uid INT DEFAULT (SELECT id FROM users
      WHERE email = _email AND enabled AND password_hash = SHA2(CONCAT(password_salt, _password), 256));
    IF _uid IS NULL THEN SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'Invalid login'; END IF;
    REPLACE INTO sessions VALUES (_sid, _uid, NOW(), NOW());
    SELECT 'user', _email UNION SELECT 'uid', _uid;
  END`)
  for (const name of Object.keys(ways).filter(name => /^(password|auth)/.test(name))) await tryStates(ways[name])

  // As if a gateway had died before it could delete the row.
  const ann = await (await join()).enrol()
  await database.query('CALL AuthPasswordLogin(?, ?, ?)', ['left-behind', ann.email, password])
  for (const at of [gateway, alone]) await at.expect('GET /me', 401, undefined, {sid: 'left-behind'})
  await ann.call('DELETE /account/totp')
  await gateway.expect('GET /me', 401, undefined, {headers: {authorization: 'left-behind'}})
})
