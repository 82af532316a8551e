import assert from 'node:assert/strict'
import {execFileSync} from 'node:child_process'
import {after, test} from 'node:test'
import {setTimeout as sleep} from 'node:timers/promises'
import {freePort} from '../../dist/src/cli/local/ports.js'
import {openConnection} from '../../dist/src/sql/connect.js'
import {until} from '../support/client.js'
import {createDatabase, startMariadb} from '../support/database.js'
import {scratchFolder} from '../support/scratch.js'
import {startRelay} from './relay.js'
import {readOptions, startSql, statusOf, times} from './support.js'

const db = await createDatabase({schema: 'CREATE TABLE notes (n INT)'})

async function setUp(t, options) {
  const relays = await times(2, () => startRelay(db.options['db-port']))
  const sql = await startSql({...db.options, ...options(relays.map(relay => relay.address))})
  t.after(() => Promise.all([sql.close(), ...relays.map(relay => relay.stop())]))
  async function serverOf(more) {
    const mark = `mark ${Math.random()}`
    await sql.run('SELECT ?', 'one', [mark], more)
    return relays.findLastIndex(relay => relay.sent.includes(mark))
  }
  return {sql, relays, serverOf}
}

test('with the database down, statements get 503 until it is back', async t => {
  const {sql, relays} = await setUp(t, ([first]) => ({'db-host': first}))
  for (let round = 0; round < 2; round++) {
    await relays[0].stop()
    assert.deepEqual(await times(3, () => statusOf(sql.run('SELECT 1'))), [503, 503, 503])
    assert.equal(await sql.metric(`sql_server_up{server="${relays[0].address}"}`), 0)
    await relays[0].start()
    await until(() => sql.json('SELECT 1'))
  }
})

test('the first host that works is used', async t => {
  const {relays, serverOf} = await setUp(t, hosts => ({'db-host': hosts}))
  assert.equal(await serverOf(), 0)
  await relays[0].stop()
  await until(async () => (await serverOf()) === 1)
  await relays[0].start()
  await until(async () => (await serverOf()) === 0)
})

test('a node that is not ready is left, and a read that it refused goes to the next', async t => {
  const {sql, relays, serverOf} = await setUp(t, hosts => ({'db-host': hosts}))
  await sql.warm('SELECT ?', 'one', [''])
  relays[0].notReady = true
  assert.equal(await serverOf(), 1)
  relays[0].notReady = false
  await until(async () => (await serverOf()) === 0)
})

test('a host that stops answering is left, long before db-timeout', async t => {
  const {sql, relays, serverOf} = await setUp(t, hosts => ({'db-host': hosts, 'db-connect-timeout': '500ms'}))
  await until(async () => (await serverOf()) === 0)
  // A write that finds no checked connection is never sent, and would go to the next host.
  await until(async () => {
    const {sent} = relays[0]
    await sleep(200)
    return sent === relays[0].sent && (await sql.metric('sql_connections{state="busy"}')) === 0
  })
  relays[0].frozen = true
  assert.equal(await statusOf(sql.run('INSERT INTO notes VALUES (1)', 'ok')), 503)
  assert.equal(await sql.metric(`sql_server_up{server="${relays[0].address}"}`), 0)
  await until(async () => (await serverOf()) === 1)
})

test('when a connection breaks, a read is sent again and a write is not', async t => {
  const {sql, relays} = await setUp(t, ([first]) => ({'db-host': first}))
  for (const [statement, status] of [
    ['SELECT ?', 200],
    ['INSERT INTO notes VALUES (?)', 503],
  ]) {
    await sql.warm(statement, 'pass', [0], {clean: true})
    relays[0].breakAfter = '424242'
    assert.equal(await statusOf(sql.run(statement, 'pass', ['424242'], {clean: true})), status)
  }
  await until(async () => (await db.query('SELECT n FROM notes WHERE n = 424242')).length === 1)
})

test('a replica serves the queries that allow it, and the primary stands in for it', async t => {
  const {relays, serverOf} = await setUp(t, ([first, second]) => ({'db-host': first, 'db-replicas': second}))
  assert.deepEqual([await serverOf(), await serverOf({replica: true})], [0, 1])
  await relays[1].stop()
  await until(async () => (await serverOf({replica: true})) === 0)
})

test('commands try each host too, and say what went wrong with each', async () => {
  const closed = `127.0.0.1:${await freePort()}`
  await (await openConnection(readOptions({...db.options, 'db-host': [closed, '127.0.0.1']}))).end()
  await assert.rejects(openConnection(readOptions({...db.options, 'db-host': closed})), /127.0.0.1:\d+: .*ECONNREFUSED/)
})

function makeCertificate() {
  const [cert, key] = ['cert', 'key'].map(name => `${scratchFolder()}/${name}.pem`)
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=db -addext'.split(' ')
  execFileSync('openssl', [...request, 'subjectAltName=IP:127.0.0.1', '-keyout', key, '-out', cert], {stdio: 'ignore'})
  return {cert, key}
}

const {cert, key} = makeCertificate()
const secure = await startMariadb({args: [`--ssl-cert=${cert}`, `--ssl-key=${key}`, `--ssl-ca=${cert}`]})
const secureDb = await secure.createDatabase()
after(() => secure.kill())

test('TLS', async t => {
  const sql = await startSql(secureDb.options)
  t.after(sql.close)
  async function statusWith(options) {
    await sql.reload({...secureDb.options, ...options})
    return statusOf(sql.run("SELECT REPEAT('x', 500000)"))
  }
  const requires = what => secureDb.query(`ALTER USER ${secureDb.options['db-user']} REQUIRE ${what}`)
  await requires('SSL')
  assert.equal(await statusWith({}), 503)
  assert.equal(await statusWith({'db-tls': 'verify'}), 503)
  assert.equal(await statusWith({'db-tls': 'unverified'}), 200)
  assert.equal(await statusWith({'db-tls-ca': makeCertificate().cert}), 503)
  assert.equal(await statusWith({'db-tls-ca': cert, 'db-host': 'localhost'}), 503)
  assert.equal(await statusWith({'db-tls-ca': cert}), 200)
  await requires('X509')
  assert.equal(await statusWith({'db-tls-ca': cert, 'db-tls': 'verify'}), 503)
  assert.equal(await statusWith({'db-tls-ca': cert, 'db-tls-certificate': cert, 'db-tls-key': key}), 200)
  await secure.kill()
  assert.equal(await statusOf(sql.run('SELECT 1')), 503)
  await secure.start()
  await until(() => sql.json('SELECT 1'))
  await requires('NONE')
})

test("a server that has no room for prepared statements is given back the gateway's", async t => {
  const sql = await startSql({...secureDb.options, 'db-pool-size': 2})
  t.after(sql.close)
  await secureDb.query('SET GLOBAL max_prepared_stmt_count = 12')
  for (let count = 0; count < 40; count++)
    assert.equal(await sql.json(`SELECT ${count}`, 'one', [], {clean: true}), count)
})
