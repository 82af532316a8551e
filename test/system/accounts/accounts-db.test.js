import assert from 'node:assert/strict'
import {test} from 'node:test'
import {createDatabase} from '../../support/database.js'
import {migratedDatabase} from './fixtures.js'
import {otherPassword, startWorld, withBearer} from './people.js'

test("with accounts-db, every kind of login works beside an application's own users and sessions", async () => {
  const accounts = await migratedDatabase()
  const shop = await createDatabase({
    schema: `CREATE TABLE users (login TEXT); CREATE TABLE sessions (talk TEXT); INSERT INTO users VALUES ('theirs')`,
  })
  const name = accounts.options['db-name']
  await accounts.query(`GRANT EXECUTE ON \`${name}\`.* TO ?`, [shop.options['db-user']])
  const world = await startWorld({database: accounts, options: {...shop.options, 'accounts-db': name}})

  const ann = await world.join()
  await ann.verify()
  await ann.enrol()
  const passkey = await ann.addPasskey()
  const {key} = await ann.json('POST /account/keys', {name: 'script'})
  assert.equal((await ann.logIn('google', {id: 'ann', email: ann.email})).json.reason, 'second-factor')
  await ann.call('PUT /account/reset', {token: (await ann.askReset()).token, new_password: otherPassword})
  await Object.assign(ann, {password: otherPassword}).enter(401, 'second-factor')
  await ann.call('POST /account/second-factor', {code: ann.code()})
  const phone = ann.elsewhere()
  await phone.call('PUT /account/passkeys/login', await phone.answerWith(passkey))
  assert.equal((await ann.json('GET /account/sessions')).length, 2)
  await world.gateway.expect('GET /me', 200, undefined, withBearer(key))

  assert.equal((await shop.query('SHOW TABLES')).length, 2)
  assert.deepEqual([...(await shop.query('SELECT * FROM users'))], [{login: 'theirs'}])
  assert.equal((await shop.query('SELECT * FROM sessions')).length, 0)
})
