import assert from 'node:assert/strict'
import {writeFileSync} from 'node:fs'
import {after, before, test} from 'node:test'
import {writeCertificate} from '../../support/certificate.js'
import {createClient, until} from '../../support/client.js'
import {createDatabase} from '../../support/database.js'
import {scratchFolder} from '../../support/scratch.js'
import {assertError, open, serve, untilMetric} from './support.js'

const schema = `
  CREATE TABLE logins (sid VARCHAR(48) PRIMARY KEY, user TEXT, team INT DEFAULT 1, timeout INT, broken BOOL DEFAULT 0);
  CREATE TABLE roles (user TEXT, role TEXT);
  CREATE TABLE writes (n INT);
  DELIMITER //
  CREATE PROCEDURE Lookup(_sid TEXT) BEGIN
    IF (SELECT broken FROM logins WHERE sid = _sid) THEN SELECT * FROM no_such_table; END IF;
    SELECT user, team, timeout FROM logins WHERE sid = _sid;
    SELECT role FROM roles JOIN logins USING (user) WHERE sid = _sid;
  END //`

const yaml = `
queries:
  guarded: {allow: $admin, sql: SELECT UNIX_TIMESTAMP(), return: u64}
  admins: {allow: $admin, sql: DO 1, return: pass}
timeseries:
  clock: {sql: SELECT UNIX_TIMESTAMP(), return: u64, period: 1s}
  secret: {query: guarded, period: 1s}
  team: {sql: 'SELECT seq team, UNIX_TIMESTAMP() now FROM seq_1_to_2', key: team, period: 1s}
endpoints:
  /.*: {any: {handler: session, sql: 'CALL Lookup({session.id})'}}
  /logout: {put: {handler: logout, sql: 'DELETE FROM logins WHERE sid = {session.id}'}}
  /refresh/{user}: {put: {refresh-sessions: '{args.user}', reply: ok}}
  /staff/.*: {any: {allow: $staff, deny: $banned}}
  /staff/socket: &socket
    args: {team: {optional: true, allow: =team}}
    get:
      handler: websocket
      on-message:
        - map: msg.type
          to:
            who: {sql: 'SELECT {~session.user}', return: one}
            version: {sql: SELECT 'old', return: one}
            locked: {sql: 'SELECT GET_LOCK({session.user}, 20)', return: one, timeout: 30s}
            write: {sql: INSERT INTO writes VALUES (1)}
            series: {timeseries: '{msg.name}'}
            delayed:
              - {sql: 'SELECT GET_LOCK({session.user}, 20)', return: pass, timeout: 30s}
              - {timeseries: '{msg.name}'}
            vetted: [{query: admins}, {timeseries: '{msg.name}'}]
  /public: *socket
  /ruled/.*: {any: {args: {team: {optional: true, allow: =team}, n: {optional: true, type: u8}}}}
  /ruled/socket: {get: {handler: websocket, on-message: {args: {team: {}, n: {}}, sql: 'SELECT {args.team}', return: one}}}
  /tightened: *socket
  /removed: *socket
  /limited: {rate-limit: {burst: 1, every: 1h}, <<: *socket}
  /secret: {get: {timeseries: secret}}
`

const certificates = scratchFolder()
let database
let gateway
before(async () => {
  database = await createDatabase({schema})
  const tls = {...writeCertificate(certificates, 'first'), 'https-addresses': '127.0.0.1:0'}
  gateway = await serve(database, yaml, {'session-refresh': '1h', ...tls})
})
after(() => gateway.stop().then(database.drop))

async function logIn(user, ...roles) {
  const sid = user.padEnd(32, '0')
  await database.query('INSERT INTO logins (sid, user) VALUES (?, ?)', [sid, user])
  for (const role of roles) await database.query('INSERT INTO roles VALUES (?, ?)', [user, role])
  return {sid}
}

async function change(user, sql) {
  await database.query(sql, [user])
  await gateway.expect(`PUT /refresh/${user}`, 200)
}

const subscription = (name, more) => ({type: 'series', name, action: 'subscribe', max_count: 1, $ref: name, ...more})

async function subscribe(client, ...args) {
  client.send(subscription(...args))
  await until(() => client.inbox.some(({$ref, data}) => $ref === args[0] && Array.isArray(data)))
}

async function untilPoint({inbox}, name) {
  const from = inbox.length
  await until(() => inbox.slice(from).some(({$ref, data}) => $ref === name && data.value), `a point of ${name}`)
}

/** What came after the error that ended a subscription, for that subscription. */
async function afterRefusal(client, name, status) {
  const own = () => client.inbox.filter(({$ref}) => $ref === name)
  assertError((await until(() => own().find(({data}) => data.error))).data, status)
  await untilPoint(client, 'clock')
  return own().slice(own().findIndex(({data}) => data.error) + 1)
}

test('the access rules of the route, a timeseries and its query all apply', async t => {
  const member = await logIn('member')
  await assert.rejects(gateway.connect('/staff/socket'), /401/)
  await assert.rejects(gateway.connect('/staff/socket', member), /401/)
  await gateway.expect('GET /secret', 401, undefined, member)
  await gateway.expect('GET /secret', 200, undefined, await logIn('boss', 'admin'))
  const {ask} = await open(t, gateway, '/public', member)
  assert.equal(await ask({type: 'who'}), 'member')
  assertError((await ask(subscription('secret'))).data, 401)
  assertError((await ask(subscription('team', {team: 2}))).data, 401)
})

test('a logout closes the sockets of its session on every thread, and no reply or point follows it', async t => {
  const [user, other] = [await logIn('leaver', 'staff'), await logIn('stayer', 'staff')]
  const [idle, waiting, ...subscribers] = await Promise.all([1, 2, 3, 4].map(() => open(t, gateway, '/public', user)))
  const bystander = await open(t, gateway, '/public', other)
  for (const client of subscribers) await subscribe(client, 'clock')
  await database.query("SELECT GET_LOCK('leaver', 0)")
  waiting.send({type: 'locked'})
  waiting.send({type: 'write'})
  await until(async () => (await database.query('SHOW PROCESSLIST')).some(row => /GET_LOCK\(\?/.test(row.Info)))

  await gateway.expect('PUT /logout', 200, undefined, user)
  const endedBy = Date.now()
  await database.query("SELECT RELEASE_LOCK('leaver')")
  for (const client of [idle, waiting, ...subscribers]) assert.equal(await client.closed, 1008)
  assert.deepEqual(waiting.inbox, [])
  assert.deepEqual([...(await database.query('SELECT * FROM writes'))], [])
  for (const {data} of subscribers.flatMap(({inbox}) => inbox.slice(1))) assert.ok(Date.parse(data.time) <= endedBy)
  assert.equal(await bystander.ask({type: 'who'}), 'stayer')
  await untilMetric(gateway, 'websocket_closes_total', 4, {reason: 'session'})
})

test("an earlier route's rule on an argument holds for messages, and its other definitions do not", async t => {
  const user = await logIn('teammate')
  await assert.rejects(gateway.connect('/ruled/socket?team=2', user), /401/)
  const {ask} = await open(t, gateway, '/ruled/socket', user)
  assert.equal(await ask({team: 1, n: 'text'}), '1')
  assertError(await ask({team: 2, n: 1}), 401)
})

test('a socket closes when its user loses the right, also by the rule of an earlier route', async t => {
  for (const [name, sql, code] of [
    ['demoted', 'DELETE FROM roles WHERE user = ?', 1008],
    ['banned', "INSERT INTO roles VALUES (?, 'banned')", 1008],
    ['deleted', 'DELETE FROM logins WHERE user = ?', 1008],
    ['unknowable', 'UPDATE logins SET broken = 1 WHERE user = ?', 1013],
  ]) {
    const client = await open(t, gateway, '/staff/socket', await logIn(name, 'staff'))
    await change(name, sql)
    client.send({type: 'who'})
    assert.deepEqual([await client.closed, client.inbox], [code, []], name)
  }
})

test('a subscription ends when its own right is lost, and the others go on', async t => {
  const client = await open(t, gateway, '/limited', await logIn('changer', 'admin'))
  await subscribe(client, 'clock')
  await subscribe(client, 'secret')
  await subscribe(client, 'team', {team: 1})
  await database.query("UPDATE logins SET team = 2 WHERE user = 'changer'")
  await change('changer', 'DELETE FROM roles WHERE user = ?')
  const late = await Promise.all([afterRefusal(client, 'secret', 401), afterRefusal(client, 'team', 401)])
  assert.deepEqual(late, [[], []])
})

test('a right that is lost while a message waits for SQL makes no subscription', async t => {
  const client = await open(t, gateway, '/public', await logIn('waiter', 'admin'))
  await subscribe(client, 'clock')
  await subscribe(client, 'team', {team: 1})
  await database.query("SELECT GET_LOCK('waiter', 0)")
  client.send(subscription('secret', {type: 'delayed'}))
  await until(async () => (await database.query('SHOW PROCESSLIST')).some(row => /GET_LOCK\(\?/.test(row.Info)))
  await database.query("UPDATE logins SET team = 2 WHERE user = 'waiter'")
  await change('waiter', 'DELETE FROM roles WHERE user = ?')
  // This shows that the socket has its new rights.
  await afterRefusal(client, 'team', 401)
  await database.query("SELECT RELEASE_LOCK('waiter')")
  assertError((await until(() => client.inbox.find(({$ref}) => $ref === 'secret'))).data, 401)
  assert.deepEqual(await afterRefusal(client, 'secret', 401), [])
})

test('a subscription ends with the right to a named query that came before it', async t => {
  const client = await open(t, gateway, '/public', await logIn('vetted', 'admin'))
  await subscribe(client, 'clock')
  await subscribe(client, 'team', {type: 'vetted', team: 1})
  await change('vetted', 'DELETE FROM roles WHERE user = ?')
  assert.deepEqual(await afterRefusal(client, 'team', 401), [])
})

test('messages keep a session from idling out, and points do not', async t => {
  const [talker, listener] = [await logIn('talker'), await logIn('listener')]
  await database.query("UPDATE logins SET timeout = 3 WHERE user IN ('talker', 'listener')")
  const talking = await open(t, gateway, '/public', talker)
  const talk = setInterval(() => talking.send({type: 'who', $ref: 1}), 100)
  t.after(() => clearInterval(talk))
  const listening = await open(t, gateway, '/public', listener)
  await subscribe(listening, 'clock')
  assert.equal(await listening.closed, 1008)
  talking.send({type: 'who', $ref: 2})
  await until(() => talking.inbox.some(({$ref}) => $ref === 2))
  // No refresh is demanded, so only the periodic lookup can find this out.
  await database.query("DELETE FROM logins WHERE user = 'talker'")
  assert.equal(await talking.closed, 1008)
})

test('after a reload, open sockets run the new config and are held to its rules', async t => {
  const user = await logIn('reloader')
  const secure = createClient(gateway.urls.find(url => url.startsWith('https')))
  const [kept, guest, tightened, removed] = [
    await open(t, secure, '/public', user),
    await open(t, gateway, '/public'),
    await open(t, gateway, '/tightened', user),
    await open(t, gateway, '/removed', user),
  ]
  await subscribe(kept, 'clock')
  await subscribe(kept, 'team', {team: 1})
  writeCertificate(certificates, 'second')
  writeFileSync(
    gateway.configFile,
    yaml
      .replace("'old'", "'new'")
      .replace('key: team', 'key: team, allow: $admin')
      .replace('/tightened: *socket', '/tightened: {allow: $admin, <<: *socket}')
      .replace('/removed: *socket', ''),
  )
  assert.equal((await gateway.reload()).message, 'reloaded')
  assert.equal(await guest.ask({type: 'version'}), 'new')
  assert.deepEqual([await tightened.closed, await removed.closed], [1008, 1008])
  assert.deepEqual(await afterRefusal(kept, 'team', 401), [])
  await gateway.expect('PUT /logout', 200, undefined, user)
  assert.equal(await kept.closed, 1008)
  await untilMetric(gateway, 'websocket_subscriptions', 0)
})
