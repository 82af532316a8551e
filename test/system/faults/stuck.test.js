import assert from 'node:assert/strict'
import {once} from 'node:events'
import {writeFileSync} from 'node:fs'
import {connect} from 'node:net'
import {join} from 'node:path'
import {describe, test} from 'node:test'
import {setTimeout as sleep} from 'node:timers/promises'
import {connect as connectTls} from 'node:tls'
import {writeCertificate} from '../../support/certificate.js'
import {until} from '../../support/client.js'
import {startGateway} from '../../support/gateway.js'
import {scratchFolder} from '../../support/scratch.js'

const patienceMs = 45_000
const secondsSince = start => ((performance.now() - start) / 1000).toFixed(1)

const yaml = `
endpoints:
  /plain: {get: {reply: ok}}
  /echo: {post: {args: {text: {}}, reply: '{args.text}'}}`
const tls = {...writeCertificate(scratchFolder(), 'slow'), 'https-addresses': '127.0.0.1:0'}
const gateway = await startGateway({yaml, options: tls})
const [plain, secure] = gateway.urls.map(url => ({host: '127.0.0.1', port: new URL(url).port}))

const post = 'POST /echo HTTP/1.1\r\nHost: a\r\nContent-Type: application/json\r\n'
const open = {
  plain: () => connect(plain),
  secure: () => connectTls({...secure, rejectUnauthorized: false}),
  noHandshake: () => connect(secure),
}

/** What each client sends first, and then twice a second. */
const clients = {
  'a connection that sends nothing': [open.plain, ''],
  'a connection that is idle after a reply': [open.plain, 'GET /plain HTTP/1.1\r\nHost: a\r\n\r\n'],
  'a trickled header': [open.plain, 'GET /plain HTTP/1.1\r\nHost: a\r\nX-Slow: ', 'a'],
  'a trickled body': [open.plain, `${post}Content-Length: 100000\r\n\r\n`, ' '],
  'a body at 8 KB a second': [open.plain, `${post}Content-Length: 1000000\r\n\r\n`, ' '.repeat(4096)],
  'a trickled chunked body': [open.plain, `${post}Transfer-Encoding: chunked\r\n\r\n`, '1\r\n \r\n'],
  'a body that never comes': [open.plain, `${post}Content-Length: 100\r\n\r\n`],
  'a trickled header over TLS': [open.secure, 'GET /plain HTTP/1.1\r\nHost: a\r\nX-Slow: ', 'a'],
  'a TLS handshake that never starts': [open.noHandshake, ''],
  'a trickled TLS handshake': [open.noHandshake, '\x16\x03\x01\x10\x00', '\x01'],
}

describe('what stands still', {concurrency: true}, () => {
  for (const [name, [openSocket, first, drip]] of Object.entries(clients))
    test(`${name} is dropped`, async t => {
      const start = performance.now()
      const socket = openSocket().on('error', () => {})
      socket.resume().write(first)
      const dripping = drip && setInterval(() => socket.write(drip), 500)
      t.after(() => {
        clearInterval(dripping)
        socket.destroy()
      })
      await until(() => socket.closed, 'the gateway to close the connection', patienceMs)
      t.diagnostic(`closed after ${secondsSince(start)} s`)
      await gateway.expect('GET /plain', 200)
    })

  test('a body at 32 KB a second is served, though it takes 20 s', async () => {
    const [start, piece, pieces] = ['{"text":"ok"}', ' '.repeat(16_384), 40]
    const socket = open.plain()
    socket.write(`${post}Content-Length: ${start.length + piece.length * pieces}\r\n\r\n${start}`)
    for (let i = 0; i < pieces; i++) socket.write(await sleep(500, piece))
    const [reply] = await once(socket, 'data')
    socket.destroy()
    assert.match(String(reply), /^HTTP\/1.1 200/)
  })

  test('a stuck SQL thread ends the process', async () => {
    const preload = join(scratchFolder(), 'stick.cjs')
    const block = 'Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)'
    writeFileSync(
      preload,
      `const {workerData} = require('node:worker_threads')
      if (workerData?.thread === 'sql') setTimeout(() => ${block}, 5000)`,
    )
    const stuck = await startGateway({yaml, env: {NODE_OPTIONS: `--require ${preload}`}})
    await stuck.waitForLog('the gateway cannot go on', {timeout: patienceMs})
    assert.equal((await stuck.exited()).code, 1)
  })

  test('a stuck HTTP thread ends the process, with a status other than 0', async t => {
    const module = join(scratchFolder(), 'stuck.mjs')
    // After an await, where bind-timeout cannot interrupt it.
    const block = 'Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)'
    writeFileSync(module, `export async function stick() { await null; ${block} }`)
    const stuck = await startGateway({
      yaml: 'endpoints: {/stick: {get: {bind: stick}}}',
      options: {'bind-modules': module},
    })
    const start = performance.now()
    const cutOff = assert.rejects(stuck.send('GET /stick'))
    assert.match((await stuck.waitForLog('the gateway cannot go on', {timeout: patienceMs})).error, /stopped answering/)
    const noticed = secondsSince(start)
    const exit = await stuck.exited()
    t.diagnostic(`noticed after ${noticed} s; ended after ${secondsSince(start)} s with ${JSON.stringify(exit)}`)
    assert.notEqual(exit.code, 0)
    await cutOff
  })
})
