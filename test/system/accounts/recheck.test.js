import assert from 'node:assert/strict'
import {writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {test} from 'node:test'
import {until} from '../../support/client.js'
import {asFlags, runCli, startGateway} from '../../support/gateway.js'
import {scratchFolder} from '../../support/scratch.js'
import {call, migrateDatabase, migratedDatabase, password, passwordLogin, register} from './fixtures.js'

const recheck = (database, ...sids) => call(database, 'AuthRecheck', JSON.stringify(sids))

test('AuthRecheck gives what AuthSession does, and only where that would pass and write nothing', async () => {
  const database = await migratedDatabase()
  const [ada, bob] = [await register(database, 'ada@example.com'), await register(database, 'bob@example.com')]
  await database.query('UPDATE users SET enabled = FALSE WHERE id = ?', [bob])
  await call(database, 'jmpapi_config_set', 'session-timeout', '3600')
  await call(database, 'jmpapi_config_set', 'session-lifetime', '7200')
  const stored = {live: [ada, 7000, 60], stale: [ada, 400, 400], old: [ada, 7300, 0], disabled: [bob, 0, 0]}
  for (const [id, values] of Object.entries(stored))
    await database.query('INSERT INTO sessions VALUES (?, ?, NOW() - INTERVAL ? SECOND, NOW() - INTERVAL ? SECOND)', [
      id,
      ...values,
    ])
  const [sessions, groups] = await recheck(database, ...Object.keys(stored), 'LIVE', 'unknown')
  const [[{last_used, ...fields}], ownGroups] = await call(database, 'AuthSession', 'live')
  assert.deepEqual(sessions, [{id: 'live', ...fields}])
  assert.deepEqual(ownGroups, [{group: 'admin'}])
  assert.deepEqual(
    groups.filter(({id}) => id === 'live'),
    [{id: 'live', group: 'admin'}],
  )
})

test("AuthRecheck confirms nothing for an operator's own AuthSession, even one that kept the comment", async () => {
  const database = await migratedDatabase()
  await register(database, 'ada@example.com')
  const {sid} = await passwordLogin(database, 'ada@example.com')
  assert.equal((await recheck(database, sid))[0].length, 1)
  const [{'Create Procedure': sql}] = await database.query('SHOW CREATE PROCEDURE AuthSession')
  await database.query(sql.replace('CREATE', 'CREATE OR REPLACE').replace('u.enabled', 'u.enabled AND u.id > 1'))
  assert.deepEqual(await recheck(database, sid), [[], []])
})

test('a database of version 8 gains it, and keeps its sessions', async () => {
  const database = await migratedDatabase()
  await register(database, 'ada@example.com')
  const {sid} = await passwordLogin(database, 'ada@example.com')
  await database.query('DROP PROCEDURE AuthRecheck; DELETE FROM jmpapi_migrations WHERE version > 8')
  assert.equal((await migrateDatabase(database)).applied[0], '009-recheck.sql')
  assert.equal((await recheck(database, sid))[0][0].user, 'ada@example.com')
})

test('jmpapi:recheck.yaml confirms a busy session with only EXECUTE, and a disabled user still ends', async () => {
  const database = await migratedDatabase({grants: 'EXECUTE'})
  await register(database, 'ada@example.com')
  const yaml = 'apis:\n  recheck: !include jmpapi:recheck.yaml\n  auth: !include jmpapi:auth.yaml'
  const gateway = await startGateway({yaml, options: {...database.options, 'session-refresh': 1}})
  const {sid} = await gateway.expect('POST /login', 200, undefined, {json: {email: 'ada@example.com', password}})
  await until(async () => {
    await gateway.expect('GET /users', 200, undefined, {sid})
    return (await gateway.metrics()).sum('jmpapi_session_rechecks_total', {outcome: 'confirmed'}) > 0
  })
  await database.query('UPDATE users SET enabled = FALSE')
  await until(async () => (await gateway.send('GET /users', {sid})).status === 401)
})

test('under the documented grants nothing needs a reset, and a recheck that is listed too late warns', async () => {
  const database = await migratedDatabase({grants: ['EXECUTE, SELECT, INSERT, TRIGGER', 'SELECT ON mysql.proc']})
  const file = join(scratchFolder(), 'api.yaml')
  async function check(...names) {
    writeFileSync(
      file,
      `jmpapi: 1.2.0\napis:\n${names.map(name => `  ${name}: !include jmpapi:${name}.yaml\n`).join('')}`,
    )
    const {stdout, stderr} = await runCli(['check', file, ...asFlags(database.options)])
    return stdout + stderr
  }
  const inOrder = await check('recheck', 'auth')
  assert.match(inOrder, /0 warnings/)
  assert.doesNotMatch(inOrder, /connection reset/)
  assert.match(await check('auth', 'recheck'), /recheck\.yaml:\d+:\d+: warning: .*never runs/)
})
