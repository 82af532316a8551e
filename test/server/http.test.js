import assert from 'node:assert/strict'
import {test} from 'node:test'
import {brotliDecompressSync, gunzipSync} from 'node:zlib'
import fc from 'fast-check'
import {until} from '../support/client.js'
import {createDatabase} from '../support/database.js'
import {startGateway} from '../support/gateway.js'
import {sendRaw} from '../support/raw-http.js'

const db = await createDatabase({schema: 'CREATE TABLE marks (n INT)'})
const gateway = await startGateway({
  options: {...db.options, 'http-max-body-size': '1MB', 'http-send-timeout': 1, deny: '127.0.0.9'},
  yaml: `
endpoints:
  /echo: {any: {args: {s: {optional: true}}, reply: '{args}'}}
  /things/{id}: {get: {reply: ok}}
  /mark: {get: {sql: INSERT INTO marks VALUES (1)}}
  /nothing: {get: {handler: status, code: 204}}
  /rows/{n}: {get: {args: {n: {type: u32}}, sql: "SELECT seq, REPEAT('x', 90) pad FROM seq_1_to_9999999 LIMIT {args.n}", return: list}}
  /fails-late: {get: {sql: "SELECT seq, IF(seq < 50000, REPEAT('x', 90), (SELECT seq FROM seq_1_to_2)) FROM seq_1_to_60000", return: list}}`,
})
const {expect, send, url} = gateway
const json = body => ({headers: {'content-type': 'application/json'}, body})
const raw = (head, body = '') => `${head.join('\r\n')}\r\nHost: x\r\n\r\n${body}`

test('malformed input gets 400, with the cause', async () => {
  await expect('POST /echo', 400, /Malformed JSON/, json('{"s": nope}'))
  await expect('POST /echo', 400, /not valid UTF-8/, json(Buffer.from([0x22, 0xff, 0x22])))
  await expect('POST /echo', 400, /nested more than 64/, json('['.repeat(100_000)))
  await expect('POST /echo', 400, /must be text/, json('{"s": "\\ud800"}'))
  await expect('GET /things/%zz', 400, /escape in the path/)
  await expect('GET /things/1?s=%C3', 400, /escape in the query/)
  await expect('POST /echo', 400, /escape in the form/, {
    headers: {'content-type': 'application/x-www-form-urlencoded'},
    body: 's=%',
  })
})

test('an oversized body gets 413, whether announced, sent or chunked', async () => {
  assert.match(
    await sendRaw(url, raw(['POST /echo HTTP/1.1', 'Content-Length: 900000000'])),
    /^HTTP\/1\.1 413.*"code":413/s,
  )
  await expect('POST /echo', 413, undefined, json(Buffer.alloc(3 << 20)))
  const chunks = `100000\r\n${'x'.repeat(1 << 20)}\r\n1\r\nx\r\n`
  assert.match(
    await sendRaw(url, raw(['POST /echo HTTP/1.1', 'Transfer-Encoding: chunked'], chunks)),
    /^HTTP\/1\.1 413/,
  )
})

test('a body in many small chunks arrives whole', async () => {
  const text = JSON.stringify({s: 'abcdefg'.repeat(1000)})
  const body = `${[...text].map(char => `1\r\n${char}\r\n`).join('')}0\r\n\r\n`
  const head = ['POST /echo HTTP/1.1', 'Transfer-Encoding: chunked', 'Content-Type: application/json']
  assert.ok((await sendRaw(url, raw(head, body), {until: /"\}$/})).endsWith(text))
})

test('conflicting lengths are refused, and smuggle nothing', async () => {
  const hidden = raw(['GET /mark HTTP/1.1'])
  const head = ['POST /echo HTTP/1.1', 'Content-Length: 0', `Content-Length: ${hidden.length}`]
  assert.match(await sendRaw(url, raw(head)), /^HTTP\/1\.1 400/)
  assert.doesNotMatch(await sendRaw(url, raw(head, hidden)), /200 OK/)
  await expect('GET /mark', 200)
  assert.equal((await db.query('SELECT * FROM marks')).length, 1)
})

test('headers may take 16 KB', async () => {
  await expect('GET /echo', 200, {}, {headers: {'x-big': 'x'.repeat(15_000)}})
  assert.doesNotMatch(await sendRaw(url, raw(['GET /echo HTTP/1.1', `X-Big: ${'x'.repeat(40_000)}`])), /200 OK/)
})

test('no request ends the process', async () => {
  const piece = fc.constantFrom(
    'Content-Length: 3',
    'Content-Length: -1',
    'Transfer-Encoding: chunked',
    'Transfer-Encoding: gzip',
    'Connection: close',
    'Expect: 100-continue',
    'Upgrade: websocket',
    'Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==',
    'Content-Type: multipart/form-data',
    'Content-Type: application/json',
    'Accept-Encoding: gzip',
    'X-Forwarded-For: [',
  )
  const request = fc.tuple(
    fc.constantFrom('GET', 'POST', 'HEAD', 'BREW', 'CONNECT'),
    fc.constantFrom('/echo', '/echo?', '/%', '*', '/rows/20000', '/nothing', '/\xff'),
    fc.array(piece, {maxLength: 4}),
    fc.constantFrom('', 'abc', '0\r\n\r\n', 'ffffffffffffffffff\r\n', raw(['GET /rows/30 HTTP/1.1'])),
  )
  await Promise.all(
    fc
      .sample(request, {seed: 1, numRuns: 300})
      .map(([method, path, headers, body]) =>
        sendRaw(url, raw([`${method} ${path} HTTP/1.1`, ...headers], body), {until: /./, patience: 1500}),
      ),
  )
  await until(async () => (await gateway.metrics()).sum('jmpapi_http_requests_in_flight') === 1)
  assert.equal((await gateway.metrics()).sum('jmpapi_http_thread_restarts_total'), 0)
  assert.deepEqual(
    gateway.logs.filter(line => line.level === 'error'),
    [],
  )
})

test('a denied address gets 403', () => expect('GET /echo', 403, undefined, {localAddress: '127.0.0.9'}))

test('204 has no length', async () =>
  assert.equal((await expect('GET /nothing', 204)).headers['content-length'], undefined))

for (const rows of [100, 5000, 40_000])
  test(`${rows} rows arrive whole, plain or compressed`, async () => {
    const get = encoding => expect(`GET /rows/${rows}`, 200, undefined, {headers: {'accept-encoding': encoding}})
    const [plain, gzip, brotli] = [await get('gzip;q=0'), await get('br, gzip'), await get('gzip;q=0.5, br')]
    assert.equal(plain.json.length, rows)
    assert.deepEqual(
      [plain, gzip, brotli].map(res => res.headers['content-encoding']),
      [undefined, 'gzip', 'br'],
    )
    assert.equal(plain.headers.vary, 'Accept-Encoding')
    assert.ok(gunzipSync(gzip.bytes).equals(plain.bytes) && brotliDecompressSync(brotli.bytes).equals(plain.bytes))
    await expect(`HEAD /rows/${rows}`, 200, /^$/)
  })

test('a stream that fails part-way never looks whole', async () => {
  for (const encoding of ['identity', 'gzip'])
    await assert.rejects(send('GET /fails-late', {headers: {'accept-encoding': encoding}}), {code: 'ECONNRESET'})
})

test('a client that stops reading is dropped', async () => {
  const left = async () =>
    (await gateway.metrics()).sum('jmpapi_http_requests_total', {route: '/rows/{n}', status: 499})
  const before = await left()
  const response = await fetch(`${url}/rows/2000000`, {headers: {'accept-encoding': 'identity'}})
  await until(async () => (await left()) > before)
  await assert.rejects(response.text())
})

test('metrics are summed over threads, under labels that no client can multiply', async () => {
  for (let id = 0; id < 6; id++)
    await Promise.all([send(`GET /things/${id}`), send(`GET /no-${id}`), send('PURGE /echo')])
  const {sum, text} = await gateway.metrics()
  const labels = {route: '/things/{id}', method: 'GET', status: 200}
  assert.equal(sum('jmpapi_http_requests_total', labels), 6)
  assert.equal(sum('jmpapi_http_request_duration_seconds_count', labels), 6)
  assert.equal(sum('jmpapi_http_request_duration_seconds_bucket', {...labels, le: '+Inf'}), 6)
  assert.doesNotMatch(text, /no-\d|PURGE|BREW/)
  assert.match(text, /jmpapi_event_loop_lag_seconds\{thread="http"\}/)
})

test('metrics are not served through a proxy', () =>
  expect('GET /metrics', 404, undefined, {headers: {'x-forwarded-for': '192.0.2.1'}}))
