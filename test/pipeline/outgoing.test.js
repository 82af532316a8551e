import assert from 'node:assert/strict'
import {once} from 'node:events'
import {readFileSync, writeFileSync} from 'node:fs'
import http from 'node:http'
import https from 'node:https'
import {join} from 'node:path'
import {after, test} from 'node:test'
import {createCallOut} from '../../dist/src/pipeline/outgoing/call.js'
import {writeCertificate} from '../support/certificate.js'
import {scratchFolder} from '../support/scratch.js'

const callOut = createCallOut(undefined)
const call = (url, more) => callOut({url: new URL(url), timeout: 10_000, maxSize: 1000, ...more})
const servers = []

async function serve(listener, tls) {
  const server = tls ? https.createServer(tls, listener) : http.createServer(listener)
  servers.push(server)
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return `http${tls ? 's' : ''}://127.0.0.1:${server.address().port}`
}

after(() => {
  for (const server of servers) server.close().closeAllConnections()
})

test('a body is framed whatever the method, on one kept connection', async () => {
  const ports = new Set()
  const url = await serve(async (request, response) => {
    ports.add(request.socket.remotePort)
    response.end(`${request.method} ${Buffer.concat(await request.toArray())}`)
  })
  for (const method of ['GET', 'POST', 'DELETE']) {
    const answer = await call(url, {method, body: 'é', headers: {'content-length': '1'}})
    assert.equal(String(answer.body), `${method} é`)
  }
  assert.equal(ports.size, 1)
})

test('a redirect is an answer', async () => {
  const url = await serve((_, response) => response.writeHead(302, {Location: '/next'}).end())
  const {status, headers} = await call(url)
  assert.deepEqual([status, headers.location], [302, '/next'])
})

test('failures are told apart, and quote only the origin', async () => {
  const url = await serve((request, response) => {
    const kind = request.url.split(/[/?]/)[1]
    if (kind === 'drip') response.write('a')
    if (kind === 'declared') response.writeHead(200, {'Content-Length': 1001}).write('a')
    if (kind === 'flood') response.write('a'.repeat(1001))
    if (kind === 'cut') response.write('a', () => response.destroy())
  })
  const closed = await serve(() => {})
  await once(servers.pop().close(), 'close')
  const cases = [
    [`${url}/hang`, {timeout: 50}, 'timeout'],
    [`${url}/drip`, {timeout: 50}, 'timeout'],
    [`${url}/declared`, {}, 'too-large'],
    [`${url}/flood`, {}, 'too-large'],
    [`${url}/cut`, {}, 'broken'],
    [`${url}/hang`, {signal: AbortSignal.abort()}, 'aborted'],
    [`${url}/hang`, {signal: AbortSignal.timeout(300)}, 'aborted'],
    [`${url}/hang`, {headers: {Authorization: 'hush\r\nX: y'}}, 'bad-request'],
    [closed, {}, 'no-connection'],
  ]
  for (const [target, more, failure] of cases)
    await assert.rejects(call(`${target}/hush?key=hush`, more), error => {
      assert.equal(error.failure, failure, target)
      assert.doesNotMatch(error.stack, /hush/)
      return true
    })
})

test('a GET is sent again when a kept connection was dropped, and a POST is not', async () => {
  const used = new WeakSet()
  const url = await serve((request, response) => {
    if (used.has(request.socket)) request.socket.destroy()
    else response.end()
    used.add(request.socket)
  })
  await call(url)
  assert.equal((await call(url)).status, 200)
  await assert.rejects(call(url, {method: 'POST'}), {failure: 'broken'})
})

test('a certificate must come from a trusted authority', async () => {
  const folder = scratchFolder()
  const {'private-key-file': key, 'certificate-file': cert} = writeCertificate(folder, 'upstream')
  const empty = join(folder, 'empty.pem')
  const url = await serve((_, response) => response.end('ok'), {key: readFileSync(key), cert: readFileSync(cert)})
  await assert.rejects(call(url), {failure: 'no-connection', message: /SELF_SIGNED/})
  const answer = await createCallOut(cert)({url: new URL(url), timeout: 10_000, maxSize: 2})
  assert.equal(String(answer.body), 'ok')
  writeFileSync(empty, 'no certificate')
  assert.throws(() => createCallOut(empty), /ssl-ca-certificates/)
})
