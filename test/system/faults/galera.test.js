import assert from 'node:assert/strict'
import {provideDatabase} from '../../../dist/src/cli/local/private-mariadb.js'
import {jmpapiSchema} from '../../cli/migrate/support.js'
import {until} from '../../support/client.js'
import {queryNode, startGalera} from './galera.js'
import {testsSharing} from './shared-servers.js'
import {assertLoggedIn, enrol, logIn, migrate, schema, serveSite} from './site.js'
import {WriteLoad} from './write-load.js'

let [cluster, options, gateway, users] = []
const addressOf = ({admin}) => `${admin.host}:${admin.port}`
const isUp = async node => (await gateway.metrics()).sum('jmpapi_sql_server_up', {server: addressOf(node)}) === 1

/** Waits until the node has applied all that the cluster has committed. */
const queryOn = (node, settings) => sql =>
  queryNode({admin: {...node.admin, database: 'site', initSql: 'SET wsrep_sync_wait = 15', ...settings}}, sql)

async function start() {
  cluster = await startGalera()
  const login = await provideDatabase(cluster.nodes[0].admin, 'site', 'site-password')
  options = {...login, 'db-host': cluster.nodes.map(addressOf).join(' ')}
  await migrate(options)
  await queryOn(cluster.nodes[0])(schema)
  gateway = await serveSite(options)
  users = await enrol(gateway)
}

async function stop() {
  await cluster?.kill()
  await gateway?.stop()
}

const test = testsSharing({start, stop})

test('the schema and the accounts API work through every node', async () => {
  for (const node of cluster.nodes.slice(1)) {
    const direct = {...options, 'db-host': addressOf(node)}
    await migrate(direct)
    const other = await serveSite(direct)
    await assertLoggedIn(other, users)
    const [admin, member] = users
    const sid = await logIn(other, member.email)
    await other.expect('GET /users', 401, undefined, {sid})
    await other.expect('PUT /groups/staff', 200, undefined, {sid: admin.sid})
    await other.expect('DELETE /groups/staff', 200, undefined, {sid: admin.sid})
    await other.expect('PUT /logout', 200, undefined, {sid})
    await until(() => gateway.expect('GET /me', 401, undefined, {sid}))
    await other.stop()
  }
})

test('a refusal and an adoption leave every node in the cluster, and alike', async () => {
  const [first, ...others] = cluster.nodes
  const login = await provideDatabase(first.admin, 'adopted', 'adopted-password')
  const queryIn = (node, sql) => queryOn(node, {database: 'adopted', multipleStatements: true})(sql)
  await queryIn(first, `${jmpapiSchema} ALTER TABLE users ADD tenant INT NOT NULL`)
  await assert.rejects(migrate(login), /nothing was changed/)
  await queryIn(first, 'ALTER TABLE users DROP tenant')
  await migrate(login)
  const sql = "SHOW TABLES; SHOW COLUMNS FROM users; SELECT * FROM config; SHOW STATUS LIKE 'wsrep_cluster_size'"
  const state = await queryIn(first, sql)
  assert.equal(state.at(-1)[0].Value, '3')
  for (const node of others) assert.deepEqual(await queryIn(node, sql), state)
})

async function underLoad(t, change) {
  const load = new WriteLoad(gateway, users)
  t.after(() => load.stop())
  await load.flowing()
  await change()
  const since = performance.now()
  await load.flowing().catch(async error => {
    const [{Value}] = await queryNode(cluster.nodes[1], "SHOW STATUS LIKE 'wsrep_cluster_status'")
    if (Value !== 'Primary') t.diagnostic('Galera itself lost its quorum, since its other nodes did not agree in time')
    throw error
  })
  await load.finish(t, queryOn(cluster.nodes[1]), [503, 504])
  await assertLoggedIn(gateway, users)
  return {load, since}
}

test('the node in use is killed', async t => {
  const {load, since} = await underLoad(t, () => cluster.nodes[0].kill())
  load.assertRecovered(t, since, 'the kill')
  assert.equal(await isUp(cluster.nodes[0]), false)
})

test('that node joins again, and is used again', async t => {
  // It is dead already, unless the cluster is a new one.
  await cluster.nodes[0].kill()
  await until(() => gateway.expect('POST /write', 200, undefined, {sid: users[0].sid, json: {n: 0}}))
  await underLoad(t, async () => {
    await cluster.join(cluster.nodes[0])
    await until(() => isUp(cluster.nodes[0]))
  })
})

test('the node in use stops answering, with its sockets open', async t => {
  const {load, since} = await underLoad(t, () => process.kill(cluster.nodes[0].pid, 'SIGSTOP'))
  load.assertRecovered(t, since, 'it froze')
})
