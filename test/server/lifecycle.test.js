import assert from 'node:assert/strict'
import {once} from 'node:events'
import {writeFileSync} from 'node:fs'
import {Agent} from 'node:http'
import {Agent as SecureAgent} from 'node:https'
import {connect} from 'node:net'
import {join} from 'node:path'
import {test} from 'node:test'
import {connect as connectTls} from 'node:tls'
import {writeCertificate} from '../support/certificate.js'
import {createClient, until} from '../support/client.js'
import {createDatabase, startMariadb} from '../support/database.js'
import {runCli, startGateway} from '../support/gateway.js'
import {scratchFolder} from '../support/scratch.js'

const db = await createDatabase()
const config = version => `
endpoints:
  /.*: {any: {handler: session}}
  /login: {get: {handler: login, provider: none, sql: "SELECT 'user', 'ann'"}}
  /version: {allow: $authenticated, get: {sql: SELECT ${version}, return: one}}
  /once: {get: {rate-limit: {burst: 1, every: 1h}, reply: ok}}
  /plain: {get: {reply: ok}}
  /sleep/{s}: {get: {sql: 'SELECT SLEEP({args.s})', return: one}}`

const inFlight = async gateway => (await gateway.metrics()).sum('jmpapi_http_requests_in_flight') - 1

/** Requests on kept-alive and on new connections until `finish()`, which rejects if any has failed. */
function keepBusy(url, sid) {
  const kept = new (url.startsWith('https') ? SecureAgent : Agent)({keepAlive: true})
  let running = true
  const loops = [kept, kept, false, false].map(async agent => {
    for (let sent = 0; running && sent < 20_000; sent++)
      await createClient(url).expect('GET /version', 200, undefined, {sid, agent})
  })
  const done = Promise.all(loops).finally(() => kept.destroy())
  done.catch(() => {})
  return () => {
    running = false
    return done
  }
}

async function commonName(url) {
  const socket = connectTls({host: '127.0.0.1', port: new URL(url).port, rejectUnauthorized: false})
  await once(socket, 'secureConnect')
  const {subject} = socket.getPeerCertificate()
  socket.destroy()
  return subject.CN
}

test('a reload swaps config and certificate, and fails no request, loses no session and refills no bucket', async () => {
  const folder = scratchFolder()
  const options = {...db.options, ...writeCertificate(folder, 'first'), 'https-addresses': '127.0.0.1:0'}
  const gateway = await startGateway({yaml: config(1), options})
  const secureUrl = gateway.urls.find(url => url.startsWith('https'))
  const {sid, cookie} = await createClient(secureUrl).expect('GET /login', 200)
  assert.match(cookie, /; Secure/)
  await gateway.expect('GET /once', 200)
  const finishers = gateway.urls.map(url => keepBusy(url, sid))

  for (const version of [2, 3]) {
    writeFileSync(gateway.configFile, config(version))
    writeCertificate(folder, `v${version}`)
    assert.equal((await gateway.reload()).message, 'reloaded')
    for (const _thread of [1, 2]) assert.equal(await commonName(secureUrl), `v${version}`)
    await gateway.expect('GET /version', 200, version, {sid})
  }

  writeFileSync(gateway.configFile, `${config(4)}\n  /bad: {alow: x}`)
  assert.match((await gateway.reload()).error, /api\.yaml:\d+:\d+: .*"allow"/)
  writeFileSync(gateway.configFile, config(4))
  writeFileSync(options['certificate-file'], 'half written')
  assert.match((await gateway.reload()).error, /Cannot use the certificate/)
  await gateway.expect('GET /version', 200, 3, {sid})
  assert.equal((await gateway.metrics()).sum('jmpapi_last_reload_successful'), 0)

  await Promise.all(finishers.map(finish => finish()))
  await gateway.expect('GET /once', 429)
  assert.deepEqual(await gateway.stop(), {code: 0, signal: null})
})

test('SIGTERM fails readiness, stops accepting, finishes what is in flight, and exits 0', async () => {
  const gateway = await startGateway({yaml: config(1), options: {...db.options, 'shutdown-delay': 1}})
  await gateway.expect('GET /readyz', 200)
  const slow = gateway.expect('GET /sleep/3', 200, 0)
  await until(async () => (await inFlight(gateway)) === 1)
  gateway.signal('SIGTERM')
  await until(() => gateway.expect('GET /readyz', 503, /stopping/))
  await until(() =>
    gateway.send('GET /plain').then(
      () => false,
      error => error.code === 'ECONNREFUSED',
    ),
  )
  await slow
  assert.deepEqual(await gateway.exited(), {code: 0, signal: null})
})

test('shutdown-timeout cuts off what does not finish', async () => {
  const gateway = await startGateway({
    yaml: config(1),
    options: {...db.options, 'db-timeout': 100, 'shutdown-timeout': '200ms'},
  })
  const cutOff = assert.rejects(gateway.send('GET /sleep/90'), {code: 'ECONNRESET'})
  await until(async () => (await inFlight(gateway)) === 1)
  assert.deepEqual(await gateway.stop(), {code: 0, signal: null})
  await cutOff
  await gateway.waitForLog(/cut off/)
})

test('a port in use is an error, metrics can move, and connections are bounded', async () => {
  const gateway = await startGateway({
    yaml: `jmpapi: 1.2.0${config(1)}`,
    options: {'metrics-addresses': '127.0.0.1:0', 'max-connections': 4},
  })
  const second = await runCli([gateway.configFile, '--http-addresses', gateway.base.host])
  assert.equal(second.code, 1)
  assert.match(second.stderr, /Cannot listen on 127\.0\.0\.1:\d+: the port is in use/)

  await gateway.expect('GET /metrics', 404)
  const metrics = createClient((await gateway.waitForLog('serving metrics')).url)
  await metrics.expect('GET /healthz', 200)
  const idle = Array.from({length: 10}, () => connect(gateway.base.port, '127.0.0.1').on('error', () => {}))
  await until(() => metrics.expect('GET /metrics', 200, /^jmpapi_http_connections 4$/m))
  for (const socket of idle) socket.destroy()
  await until(() => gateway.expect('GET /plain', 200))
})

for (const [how, fault] of [
  ['throws', "throw new Error('planted')"],
  ['exits', 'process.exit(1)'],
])
  test(`an HTTP thread that ${how} is replaced, and sessions last`, async () => {
    const folder = scratchFolder()
    const trigger = JSON.stringify(join(folder, 'trigger'))
    writeFileSync(
      join(folder, 'fault.cjs'),
      `
      if (require('node:worker_threads').workerData?.role === 'first')
        setInterval(() => { try { require('node:fs').unlinkSync(${trigger}) } catch { return } ${fault} }, 20)`,
    )
    const gateway = await startGateway({
      yaml: config(1),
      options: db.options,
      env: {NODE_OPTIONS: `--require ${join(folder, 'fault.cjs')}`},
    })
    const {sid} = await gateway.expect('GET /login', 200)
    writeFileSync(JSON.parse(trigger), '')
    await gateway.waitForLog('an HTTP thread was replaced')
    for (let i = 0; i < 4; i++) await gateway.expect('GET /version', 200, 1, {sid})
    assert.deepEqual(await gateway.stop(), {code: 0, signal: null})
  })

test('with the database down SQL routes get 503, others serve, and all recovers by itself', async () => {
  const server = await startMariadb()
  const gateway = await startGateway({yaml: config(1), options: (await server.createDatabase()).options})
  const {sid} = await gateway.expect('GET /login', 200)
  await server.kill()
  assert.ok((await gateway.expect('GET /version', 503, undefined, {sid})).headers['retry-after'])
  await until(() => gateway.expect('GET /readyz', 503, /database/))
  await gateway.expect('GET /healthz', 200)
  await gateway.expect('GET /plain', 200)
  await server.start()
  await until(() => gateway.expect('GET /version', 200, 1, {sid}))
  await until(() => gateway.expect('GET /readyz', 200))
  await server.stop()
})
