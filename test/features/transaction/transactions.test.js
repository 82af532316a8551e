import assert from 'node:assert/strict'
import {once} from 'node:events'
import {request} from 'node:http'
import {beforeEach, test} from 'node:test'
import {until} from '../../support/client.js'
import {createDatabase} from '../../support/database.js'
import {startGateway} from '../../support/gateway.js'
import {startUpstream} from '../proxy/upstream.js'
import {expectLogged, problemsOfStep} from '../support.js'

const db = await createDatabase({
  schema: `
CREATE TABLE ledger (id INT PRIMARY KEY);
DELIMITER //
CREATE PROCEDURE Own() BEGIN START TRANSACTION; INSERT INTO ledger VALUES (99); COMMIT; END //`,
})
const upstream = await startUpstream()

const insert = "{sql: 'INSERT INTO ledger VALUES ({args.id})', return: pass}"
const endings = {
  commit: '{reply: done}',
  'fall-through': '{handler: pass}',
  duplicate: insert,
  signal: `{sql: "SIGNAL SQLSTATE '45000'"}`,
  'no-row': "{sql: 'SELECT 1 FROM ledger WHERE FALSE', return: one}",
  status: '{handler: status, code: 402}',
  reference: "{reply: '{request.headers.absent}'}",
  access: '{allow: $admin, reply: 1}',
  exec: '{exec: "false"}',
  timeout: "{sql: 'DO SLEEP(5)', timeout: 100ms}",
  implicit: "{sql: 'CREATE TABLE other (id INT)', return: pass}, {sql: 'INSERT INTO ledger VALUES (2)'}",
  own: "{sql: 'CALL Own()'}",
  nested: "{transaction: true, sql: 'INSERT INTO ledger VALUES (50)', return: pass}, {handler: status, code: 409}",
  audited: '{audit: paid}, {if: {"=": ["{args.id}", 0]}, then: {handler: status, code: 400}}, {reply: done}',
  sleep: "{sql: 'SELECT SLEEP(30)', return: one}",
  call: `{url: '${upstream.url}/hang'}`,
  killed: "{sql: 'SELECT CONNECTION_ID()', return: one, into: c}, {sql: 'KILL {c}', return: pass}, {reply: done}",
  large: "{sql: 'SELECT seq, REPEAT(id, 100) x FROM seq_1_to_30000, ledger', return: list}",
  body: "{args: {note: {}}, reply: '{args.note}'}",
  cached: "{sql: 'SELECT COUNT(*) FROM ledger', return: one, cache: 1h}",
}
const gateway = await startGateway({
  options: db.options,
  yaml: `
endpoints:
  /same:
    post:
      transaction: true
      steps:
        - {sql: 'SELECT CONNECTION_ID()', return: one, into: first}
        - {sql: 'SET @mine = {first}', return: pass}
        - if: {sql: 'SELECT @mine = CONNECTION_ID()'}
          then: {sql: 'SELECT @@in_transaction', return: bool}
  /outside: {get: {sql: 'SELECT @mine IS NULL AND NOT @@in_transaction', return: bool}}
${Object.entries(endings)
  .map(([name, ending]) => `  /${name}/{id}: {post: {transaction: true, steps: [${insert}, ${ending}]}}`)
  .join('\n')}`,
})
const {expect} = gateway

/** It waits for locks, so it fails if a transaction is left open. */
async function stored() {
  const rows = await db.query('SELECT id FROM ledger ORDER BY id FOR UPDATE WAIT 10')
  return rows.map(row => row.id)
}

async function uncommitted() {
  const sql = 'SET TRANSACTION ISOLATION LEVEL READ UNCOMMITTED; SELECT COUNT(*) n FROM ledger'
  return (await db.query(sql))[1][0].n
}

beforeEach(() => db.query('DELETE FROM ledger'))

test('its steps share one connection, which looks new afterwards', async () => {
  await Promise.all(Array.from({length: 30}, () => expect('POST /same', 200, true)))
  await Promise.all(Array.from({length: 30}, () => expect('GET /outside', 200, true)))
})

test('it is committed before the reply', async () => {
  for (let id = 1; id <= 20; id++) {
    await expect(`POST /commit/${id}`, 200, 'done')
    assert.equal((await db.query('SELECT COUNT(*) n FROM ledger'))[0].n, id)
  }
})

test('it is committed when its steps fall through', async () => {
  await expect('POST /fall-through/1', 404)
  assert.deepEqual(await stored(), [1])
})

for (const [name, status] of Object.entries({
  duplicate: 409,
  signal: 400,
  'no-row': 404,
  status: 402,
  reference: 500,
  access: 401,
  exec: 500,
  timeout: 504,
  nested: 409,
}))
  test(`it is rolled back on an error: ${name}`, async () => {
    await expect(`POST /${name}/1`, status)
    assert.deepEqual(await stored(), [])
  })

test('a procedure cannot commit it early', async () => {
  await expectLogged(gateway, 'POST /own/1', 500, /transaction of its own/)
  assert.deepEqual(await stored(), [])
})

test('after an implicit commit no later step runs', async () => {
  await expectLogged(gateway, 'POST /implicit/1', 500, /ended the transaction/)
  assert.ok(!(await stored()).includes(2))
})

test('a lost connection is never a success', async () => {
  assert.ok((await gateway.send('POST /killed/1')).status >= 500)
  assert.deepEqual(await stored(), [])
})

for (const name of ['sleep', 'call'])
  test(`it is rolled back when the client leaves during a ${name}`, async () => {
    const client = new AbortController()
    const sent = gateway.send(`POST /${name}/1`, {signal: client.signal})
    await until(uncommitted)
    client.abort()
    await assert.rejects(sent)
    assert.deepEqual(await stored(), [])
  })

test('a large list is read whole before the commit', async () => {
  assert.equal((await expect('POST /large/1', 200)).json.length, 30_000)
  assert.deepEqual(await stored(), [1])
})

test('it sees its own changes, past any cache', async () => {
  await expect('POST /cached/1', 200, 1)
  await expect('POST /cached/2', 200, 2)
})

test('a slow body holds no lock', async () => {
  const headers = {'content-type': 'application/json'}
  const slow = request(`${gateway.url}/body/1`, {method: 'POST', headers, agent: false})
  const answered = once(slow, 'response')
  await new Promise(resolve => slow.write('{"note":', resolve))
  await expect('POST /commit/2', 200)
  assert.equal(await uncommitted(), 1)
  slow.end('"late"}')
  assert.equal((await answered)[0].resume().statusCode, 200)
  assert.deepEqual(await stored(), [1, 2])
})

test('an audit line is written only after a commit', async () => {
  await expect('POST /audited/0', 400)
  await expect('POST /audited/1', 200)
  await gateway.stop()
  assert.equal(gateway.logs.filter(line => line.event === 'paid').length, 1)
})

test('what no rollback could undo is refused at start', async () => {
  assert.match(await problemsOfStep('{transaction: true, steps: [{handler: logout}]}'), /error: .*"logout"/)
  assert.match(await problemsOfStep("[{transaction: true}, {sql: 'DO 1'}]"), /error: .*holds nothing/)
})
