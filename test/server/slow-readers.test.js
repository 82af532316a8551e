import assert from 'node:assert/strict'
import {randomBytes} from 'node:crypto'
import {once} from 'node:events'
import http from 'node:http'
import https from 'node:https'
import {after, describe, test} from 'node:test'
import {setTimeout as sleep} from 'node:timers/promises'
import {gunzipSync} from 'node:zlib'
import {folderOf} from '../features/files/support.js'
import {writeCertificate} from '../support/certificate.js'
import {createDatabase} from '../support/database.js'
import {startGateway} from '../support/gateway.js'

// More than the kernel's buffers take, also when compressed.
const bytes = randomBytes(12 << 20)
const folder = folderOf({'large.bin': bytes, 'large.txt': bytes})
const rows = 'SELECT seq, SHA2(seq, 512) hash FROM seq_1_to_100000'
const db = await createDatabase()
// All downloads start at once, and on a busy machine the rows then take longer than the defaults allow.
const database = {...db.options, 'db-timeout': '60s', 'db-queue-timeout': '60s'}
const start = timeout =>
  startGateway({
    cwd: folder,
    options: {...database, ...certificate, 'https-addresses': '127.0.0.1:0', 'http-send-timeout': timeout},
    yaml: `
endpoints:
  /stream: {get: {sql: "${rows}", return: list}}
  /cached: {get: {sql: "${rows}", return: list, cache: 1m}}
  /echo: {post: {reply: '{body}'}}
  /.*: {get: {path: .}}`,
  })
const certificate = writeCertificate(folderOf({}), 'slow')
const [patient, strict] = await Promise.all([start('60s'), start('4s')])
after(() => Promise.all([patient.stop(), strict.stop()]))

/** Longer than uWS's own timer, which runs out after 8 to 12 s. */
const slowMs = 13_000

async function begin(gateway, {path, tls, body, headers}) {
  const url = gateway.urls.find(url => url.startsWith(tls ? 'https:' : 'http:')) + path
  const agent = new (tls ? https : http).Agent({keepAlive: true, rejectUnauthorized: false})
  const request = (tls ? https : http).request(url, {method: body ? 'POST' : 'GET', agent, headers})
  const [response] = await once(request.end(body), 'response')
  assert.ok(response.statusCode < 300, `${path} got ${response.statusCode}`)
  return response
}

async function readAfterPause(response) {
  await sleep(slowMs)
  return Buffer.concat(await response.toArray())
}

/** At 200 KB/s the socket is not reported writable within the strict timeout. */
async function readSteadily(response) {
  const pieces = []
  const until = Date.now() + slowMs
  for await (const piece of response) {
    pieces.push(piece)
    if (Date.now() < until) await sleep(piece.length / 200)
  }
  return Buffer.concat(pieces)
}

const isFile = received => received.equals(bytes)
const isRows = received => JSON.parse(received).length === 100_000
const gzip = {'accept-encoding': 'gzip'}
const downloads = {
  'a file': {path: '/large.bin', isWhole: isFile},
  'a file over TLS': {path: '/large.bin', tls: true, isWhole: isFile},
  'a file with Connection: close': {path: '/large.bin', headers: {connection: 'close'}, isWhole: isFile},
  'a range': {path: '/large.bin', headers: {range: 'bytes=5-'}, isWhole: got => got.equals(bytes.subarray(5))},
  'a compressed file': {path: '/large.txt', headers: gzip, isWhole: got => isFile(gunzipSync(got))},
  'a stream of rows': {path: '/stream', isWhole: isRows},
  'a stream of rows over TLS': {path: '/stream', tls: true, isWhole: isRows},
  'cached rows': {path: '/cached', isWhole: isRows},
  'a buffered body over TLS': {path: '/echo', tls: true, body: bytes, isWhole: isFile},
}

describe('slow clients', {concurrency: true}, () => {
  for (const [name, download] of Object.entries(downloads)) {
    test(`${name} arrives whole after a long pause`, async () =>
      assert.ok(download.isWhole(await readAfterPause(await begin(patient, download)))))

    test(`${name} arrives whole at a steady, slow reader`, async () =>
      assert.ok(download.isWhole(await readSteadily(await begin(strict, download)))))
  }

  for (const name of ['a file', 'a stream of rows over TLS', 'a buffered body over TLS'])
    test(`${name} is cut off by http-send-timeout at a client that stalls`, async () => {
      const {path} = downloads[name]
      const response = await begin(strict, downloads[name])
      const route = path === '/large.bin' ? '/.*' : path
      await strict.waitForLog(
        line => line.message === 'a reply was cut off by http-send-timeout' && line.route === route,
      )
      await assert.rejects(response.toArray(), {code: 'ECONNRESET'})
    })
})
