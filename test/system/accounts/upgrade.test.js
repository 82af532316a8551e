// An earlier release, built from the repository's history, fills a database and then shares it with this one.
import assert from 'node:assert/strict'
import {execFileSync, spawnSync} from 'node:child_process'
import {symlinkSync} from 'node:fs'
import {join} from 'node:path'
import {test} from 'node:test'
import {root} from '../../repo/docs/pages.js'
import {until} from '../../support/client.js'
import {createDatabase} from '../../support/database.js'
import {asFlags, runCli, startGateway} from '../../support/gateway.js'
import {scratchFolder} from '../../support/scratch.js'
import {column, password} from './fixtures.js'
import {otherPassword, sessionSecret, startWorld} from './people.js'

/** By default the one that wrote database format 9. */
const release = process.env.JMPAPI_TEST_RELEASE ?? '28f6381'
const skip = spawnSync('git', ['cat-file', '-e', release], {cwd: root}).status !== 0 && `this copy lacks ${release}`

function buildRelease() {
  const folder = scratchFolder()
  const archive = execFileSync('git', ['archive', release], {cwd: root, maxBuffer: 2 ** 28})
  execFileSync('tar', ['-x', '-C', folder], {input: archive})
  symlinkSync(join(root, 'node_modules'), join(folder, 'node_modules'))
  execFileSync(join(root, 'node_modules/.bin/tsc'), ['--noCheck'], {cwd: folder})
  return join(folder, 'dist/src/cli/main.js')
}

const yaml = `apis:
  recheck: !include jmpapi:recheck.yaml
  auth: !include jmpapi:auth.yaml
  app: {endpoints: {/me: {get: {allow: [$authenticated], reply: '{session}'}}}}`

// That release took the last two for two people.
const emails = ['ada@example.com', 'zoe\u0308@example.com', 'bo@m\u00fcller.example', 'bo@xn--mller-kva.example']

test('its users, hashes and sessions survive the migration, and it runs on afterwards', {skip}, async () => {
  const cli = buildRelease()
  const database = await createDatabase()
  const options = {
    ...database.options,
    'session-secret': sessionSecret,
    'login-rate-limit': 'off',
    'session-refresh': 0.2,
  }
  execFileSync(process.execPath, [cli, 'migrate', ...asFlags(database.options)])
  const old = await startGateway({cli, yaml, options})
  const logIn = (gateway, email, secret = password) =>
    gateway.expect('POST /login', 200, undefined, {json: {email, password: secret}})
  const uidAt = async (gateway, sid) => Number((await gateway.send('GET /me', {sid})).json.uid)

  const users = []
  for (const email of emails) {
    const {json: id} = await old.expect('POST /register', 200, undefined, {json: {email, password}})
    users.push({id, email, sid: (await logIn(old, email)).sid})
  }
  async function assertAllIn(gateway) {
    for (const {id, email, sid} of users) {
      assert.equal(await uidAt(gateway, sid), id, email)
      assert.equal(Number((await logIn(gateway, email)).json.uid), id, email)
    }
  }

  // A released config needs no migration.
  const early = await startGateway({yaml, options})
  await assertAllIn(early)
  await early.expect('POST /register', 200, undefined, {json: {email: 'caf\u00e9@example.com', password}})

  const stored = () => database.query('SELECT * FROM users ORDER BY id')
  const before = await stored()
  assert.equal((await runCli(['migrate', ...asFlags(database.options)])).code, 0)
  assert.deepEqual(await stored(), before)
  await assertAllIn(old)
  await assertAllIn(early)

  const world = await startWorld({database, options: {'session-refresh': 0.2}})
  await until(async () => (await column(database, 'SELECT id FROM sessions')).every(id => id.startsWith('#')))
  await assertAllIn(world.gateway)
  await assertAllIn(old)

  const [ada, zoe] = users
  await old.expect('PUT /password', 200, undefined, {sid: ada.sid, json: {password, new_password: otherPassword}})
  assert.equal(await uidAt(old, ada.sid), ada.id)
  await logIn(world.gateway, ada.email, otherPassword)
  await old.expect('PUT /logout', 200, undefined, {sid: zoe.sid})
  await until(async () => !(await uidAt(world.gateway, zoe.sid)))

  const enrolled = await (await world.join()).enrol()
  const headers = {authorization: (await old.send('GET /me')).sid}
  const {sid} = await old.send('POST /login', {json: {email: enrolled.email, password}, headers})
  for (const gateway of [old, world.gateway])
    for (const credential of [{headers}, {sid}]) await gateway.expect('GET /me', 401, undefined, credential)
})
