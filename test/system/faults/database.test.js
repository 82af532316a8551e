import assert from 'node:assert/strict'
import {setTimeout as sleep} from 'node:timers/promises'
import {startMariadb} from '../../support/database.js'
import {testsSharing} from './shared-servers.js'
import {assertLoggedIn, enrol, migrate, schema, serveSite} from './site.js'
import {WriteLoad} from './write-load.js'

const killsSqlThreads = new URL('../../sql/kill-thread.js', import.meta.url)
let [server, db, gateway, users] = []

async function start() {
  server = await startMariadb()
  db = await server.createDatabase({schema})
  await migrate(db.options)
  gateway = await serveSite(db.options, {env: {NODE_OPTIONS: `--import ${killsSqlThreads}`}})
  users = await enrol(gateway)
}

async function stop({failed}) {
  const exit = await gateway?.stop()
  await server?.kill()
  if (!failed) assert.deepEqual(exit, {code: 0, signal: null})
}

const test = testsSharing({start, stop})

/** `fault` resolves at the moment from which service must return. */
async function survive(t, moment, fault) {
  const load = new WriteLoad(gateway, users)
  t.after(() => load.stop())
  await load.flowing()
  await fault()
  const since = performance.now()
  await load.flowing()
  const counts = await load.finish(t, db.query, [503, 504])
  load.assertRecovered(t, since, moment)
  await assertLoggedIn(gateway, users)
  return counts
}

test('MariaDB is killed and restarted', async t => {
  const counts = await survive(t, 'MariaDB took connections', async () => {
    await server.kill()
    // Long enough for every session's lookup to fail more than once.
    await sleep(3000)
    await server.start()
  })
  assert.ok(counts[503] > 0)
})

test('MariaDB stops answering, with its sockets open', async t => {
  const counts = await survive(t, 'MariaDB ran again', async () => {
    process.kill(server.pid, 'SIGSTOP')
    try {
      await sleep(12_000)
      await gateway.expect('GET /readyz', 503)
      await gateway.expect('GET /healthz', 200)
    } finally {
      process.kill(server.pid, 'SIGCONT')
    }
  })
  assert.ok(counts[503] > 0)
})

test('the SQL threads are killed', async t => {
  const statements = async () => (await gateway.metrics()).sum('jmpapi_sql_duration_seconds_count')
  await survive(t, 'they died', async () => {
    const counted = await statements()
    const from = gateway.logs.length
    gateway.signal('SIGUSR2')
    await gateway.waitForLog('SQL thread died', {from})
    assert.ok((await statements()) >= counted, 'counters do not fall')
  })
  assert.equal((await gateway.metrics()).sum('jmpapi_sql_thread_restarts_total'), 2)
})
