import assert from 'node:assert/strict'
import {generateKeyPairSync} from 'node:crypto'
import {test} from 'node:test'
import {Passkey} from '../../support/authenticator.js'
import {base, countSuccesses, otherPassword, startWorld} from './people.js'

const world = await startWorld()
const {guest, join} = world
const login = 'PUT /account/passkeys/login'

async function enter(passkey, changes, status, person = guest()) {
  await person.call(login, await person.answerWith(passkey, changes), status)
  return person
}

test('a passkey that verifies its user is both factors, with a counter of zero', async () => {
  const ann = await join()
  const passkey = await ann.addPasskey()
  assert.equal(ann.recoveryCodes.length, 10)
  await ann.mail(/passkey was added/)
  for (let time = 0; time < 2; time++) {
    const {user, second_factor} = await (await enter(passkey)).json('GET /me')
    assert.deepEqual([user, second_factor], [ann.email, true])
  }
  await ann.elsewhere().enter(401, 'second-factor')
})

test("one that does not can only finish its own user's login", async () => {
  const [ann, bea] = [await join(), await join()]
  const [anns, beas] = [await ann.addPasskey({verified: false}), await bea.addPasskey({verified: false})]
  await enter(anns, {}, 400)
  const phone = ann.elsewhere()
  await phone.enter(401)
  assert.equal((await phone.json('POST /account/passkeys/login')).allowCredentials.length, 1)
  await enter(beas, {}, 400, phone)
  await enter(anns, {}, 200, phone)
  await phone.call('GET /strong')
})

test('an answer is refused for another origin, site, key or challenge, or with a counter that went back', async () => {
  const ann = await join()
  const passkey = await ann.addPasskey({counter: 5})
  const {privateKey: key} = generateKeyPairSync('ec', {namedCurve: 'P-256'})
  for (const changes of [{origin: 'https://evil.example'}, {rpId: 'evil.example'}, {key}, {counter: 5}, {counter: 0}])
    await enter(passkey, {counter: 6, ...changes}, 400)
  await enter(new Passkey(base), {}, 400)
  for (const options of [{challenge: 'bWFkZSB1cA'}, await ann.json('POST /account/passkeys/options')])
    await guest().call(login, {passkey: passkey.get(options, {counter: 6})}, 400, 'passkey-refused')
  for (const junk of [{}, {id: 5}, {id: {}}, {id: passkey.get({}).id, response: 7}])
    await guest().call(login, {passkey: junk}, 400)
  await enter(passkey, {counter: 6})
})

test('twenty uses of one answer give one success', async () => {
  const passkey = await (await join()).addPasskey()
  const json = await guest().answerWith(passkey)
  assert.equal(await countSuccesses(20, () => guest().send(login, {json})), 1)
})

test("adding refuses another's challenge or passkey, a certificate, and junk", async () => {
  const [ann, bea] = [await join(), await join()]
  const taken = await ann.addPasskey()
  const options = person => person.json('POST /account/passkeys/options')
  const add = (passkey, status) => bea.call('POST /account/passkeys', {passkey}, status)
  assert.equal((await options(ann)).excludeCredentials.length, 1)
  await add(new Passkey(base).create(await options(ann)), 400)
  await add(taken.create(await options(bea)), 409)
  const attestation = {fmt: 'packed', attStmt: new Map([['x5c', [new Uint8Array(1)]]])}
  await add(new Passkey(base).create(await options(bea), {attestation}), 400)
  await world.gateway.waitForLog(line => /attestation certificate/.test(line.error))
  await add({response: {attestationObject: 'AAAA'}}, 400)
  assert.deepEqual(await bea.json('GET /account/passkeys'), [])
})

test('passkeys are listed, named and removed by their owner, but not the last way in', async () => {
  const [ann, bea] = [guest(), await join()]
  const {uid} = (await ann.logIn('google', {id: 'ann', email: ann.email})).json
  const [first, second] = [await ann.addPasskey(), await ann.addPasskey()]
  const path = ({rowId}) => `/account/passkeys/${rowId}`
  await bea.call(`PUT ${path(first)}`, {name: 'Mine'}, 404)
  await bea.call(`DELETE ${path(first)}`, undefined, 404)
  await ann.call(`PUT ${path(second)}`, {name: 'Phone'})
  await enter(second)
  const listed = await ann.json('GET /account/passkeys')
  assert.deepEqual(
    listed.map(({name, last_used}) => [name, last_used !== null]),
    [
      ['Laptop', false],
      ['Phone', true],
    ],
  )

  await ann.call(`DELETE /users/${uid}/associations/google`)
  await ann.call(`DELETE ${path(first)}`)
  await enter(first, {}, 400)
  await ann.call(`DELETE ${path(second)}`, undefined, 409)
})

test('it confirms a login of its own account only', async () => {
  const [ann, bea] = [await join(), await join()]
  const [anns, beas] = [await ann.addPasskey(), await bea.addPasskey()]
  await world.age(ann)
  await ann.call('POST /account/confirm', await ann.answerWith(beas), 400)
  await ann.call('GET /fresh', undefined, 401, 'recent-login')
  await ann.call('POST /account/confirm', await ann.answerWith(anns))
  await ann.call('GET /fresh')
})

test('the first reset removes a passkey, and still asks for a second factor', async () => {
  const ann = await join()
  const passkey = await ann.addPasskey()
  const {json} = await ann.call('PUT /account/reset', {
    token: (await ann.askReset()).token,
    new_password: otherPassword,
  })
  assert.equal(json.removed, '1 passkey')
  await enter(passkey, {}, 400)
  ann.password = otherPassword
  await ann.enter(401, 'second-factor')
  await ann.call('POST /account/second-factor', {code: ann.recoveryCodes[0]})
})
