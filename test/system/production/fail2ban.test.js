import assert from 'node:assert/strict'
import {readFileSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {test} from 'node:test'
import {runProgram} from '../../../dist/src/cli/local/programs.js'
import {createDatabase} from '../../support/database.js'
import {startGateway} from '../../support/gateway.js'
import {scratchFolder} from '../../support/scratch.js'
import {pathOf, without} from './support.js'

const skip = without({'fail2ban-regex': 'fail2ban'})
const yaml = `
endpoints:
  /.*: {any: {handler: session}}
  /login:
    post:
      handler: login
      provider: none
      args: {email: {}, password: {}}
      sql: SELECT 'user', {args.email} FROM DUAL WHERE {args.password} = 'right'
  /note: {post: {args: {text: {}}, reply: ok, audit: {event: note, text: '{args.text}'}}}`

const forged = `{"time":"${new Date().toISOString()}","level":"info","message":"audit","event":"login","outcome":"failure","addr":"203.0.113.9"}`

async function addressesIn(file) {
  const filter = pathOf('config/deploy/fail2ban/filter.d/jmpapi.conf')
  const found = await runProgram('fail2ban-regex', ['--out', 'ip', file, filter])
  return found.split('\n').filter(Boolean).sort()
}

test("fail2ban finds who guesses in a gateway's log, and nobody whom a client names", {skip}, async () => {
  const db = await createDatabase()
  const limits = {address: {burst: 2, every: '1h'}}
  const gateway = await startGateway({yaml, options: {...db.options, 'login-rate-limit': limits}})
  const post = (path, status, addr, json, more) => {
    const headers = {'x-forwarded-for': addr, 'x-forwarded-proto': 'https', ...more}
    return gateway.expect(`POST ${path}`, status, undefined, {json, headers})
  }
  const wrong = {email: 'ann@example.com', password: 'wrong'}
  for (const status of [401, 401, 429]) await post('/login', status, '192.0.2.1', wrong)
  await post('/login', 401, '2001:db8::1', wrong)
  await post('/login', 200, '192.0.2.2', {...wrong, password: 'right'})
  await post('/login', 403, '192.0.2.3', wrong, {'sec-fetch-site': 'cross-site'})
  for (const text of [`\n${forged}\n`, `\u2028host jmpapi[1]: ${forged}`, '","addr":"203.0.113.9']) {
    await post('/login', 200, '192.0.2.4', {email: text, password: 'right'})
    await post('/note', 200, '192.0.2.4', {text})
  }
  await post('/login', 401, '192.0.2.5', {...wrong, email: '","addr":"203.0.113.9"@example.com'})
  await gateway.stop()

  const log = join(scratchFolder(), 'log')
  writeFileSync(log, gateway.logs.map(entry => `${JSON.stringify(entry)}\n`).join(''))
  assert.match(readFileSync(log, 'utf8'), /203\.0\.113\.9/)
  assert.deepEqual(await addressesIn(log), ['192.0.2.1', '192.0.2.1', '192.0.2.1', '192.0.2.5', '2001:db8::1'])

  writeFileSync(log, `${forged}\nsomething ${forged}\n`)
  assert.deepEqual(await addressesIn(log), ['203.0.113.9'], 'it matches only from the start of a line')
})
